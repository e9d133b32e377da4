"""Running a study's cases into a result folder."""

import gc
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from functools import partial
from pathlib import Path

from feederlab.core.errors import InputError
from feederlab.core.process_state import process_state_kept
from feederlab.core.types import Json
from feederlab.report.page import write_report
from feederlab.results.storage import files
from feederlab.results.storage.writer import extend_summary, is_complete
from feederlab.results.stored import Results
from feederlab.running.case_run import CaseRun
from feederlab.running.execution.executor import Executor, Job
from feederlab.running.execution.workers import executor_for, slowest_first
from feederlab.running.failures import Failures
from feederlab.running.folders import case_folder
from feederlab.running.folders.claim import claim
from feederlab.running.folders.ownership import drop_failures, replacement_of
from feederlab.running.folders.provenance import provenance
from feederlab.running.folders.study_folder import folder_for
from feederlab.running.peak_bounds import bound_key, least_peaks
from feederlab.running.setup import Setup
from feederlab.scenario.case import Case
from feederlab.scenario.study import Study

VERIFIED_PLANS = 20
LARGE_HOME_STEPS = 50_000  # below it, a search for garbage takes longer than it is worth
OnProgress = Callable[[str, int, int], None]


@process_state_kept()
def run(
    study: Study | str | Path,
    out: str | Path | None = None,
    *,
    cases: str | Sequence[str] = (),
    resume: bool = False,
    overwrite: bool = False,
    bound: bool = False,
    verify: bool = False,
    workers: int | None = None,
    scheduler: str | None = None,
    progress: OnProgress | None = None,
) -> Results:
    """Simulate a study's cases, or those named, and return the stored results.

    `bound` adds the least possible peaks to each summary, and `verify` checks a sample of
    the fast planner's plans against the solver. Cases and stations are shared out among
    `workers` processes, or among those of a Dask `scheduler`.

    `progress` is called with a case's name, its steps done and its steps in all. Raises
    InputError before anything is simulated, and RunError after the other cases have run.
    """
    if resume and overwrite:
        message = "cannot go with --overwrite. On its own, it also finishes an --overwrite."
        raise InputError.of("--resume", message)
    study = study if isinstance(study, Study) else Study.load(study)
    chosen, failures = study.cases(cases), Failures()
    folder = Path(out) if out else folder_for(study, chosen, resume, overwrite)

    def jobs(executor: Executor) -> Iterator[Job]:
        for name, case in slowest_first({case.name: case for case in chosen}, executor).items():
            on_step = partial(_tell, progress, case) if progress else None
            own = case_jobs(
                case, folder / name, executor, on_step=on_step, verify=verify, study=study
            )
            yield from failures.guarding(f"Case {name}", folder / name, own)

    is_large = sum(case.homes * case.clock.steps for case in chosen) > LARGE_HOME_STEPS
    executor = executor_for(chosen, workers, scheduler)
    with (
        executor,
        claim(folder, study, chosen, resume, overwrite),
        failures.collecting(folder),
        _ending_with_a_report(folder, failures, is_large),
    ):
        executor.drive(jobs(executor))
        bounds: dict[str, Json] = {}
        for case in (case for case in chosen if _is_done(folder / case.name)):
            with failures.noting(f"Case {case.name}", folder / case.name):
                case_folder.write_map(folder / case.name)
                _add_checks(case, folder / case.name, verify, bounds if bound else None)
    return Results(folder)


@contextmanager
def _ending_with_a_report(folder: Path, failures: Failures, is_large: bool) -> Iterator[None]:
    """After a failure too, but not after Ctrl-C, which is to end the run at once."""

    def report() -> None:
        with failures.noting("The report", folder):
            if (results := Results(folder)).cases:
                if is_large:
                    gc.collect()  # the simulators refer to each other, and hold all the inputs
                write_report(results)

    try:
        yield
    except Exception:
        report()
        raise
    report()


def _is_done(folder: Path) -> bool:
    return not replacement_of(folder).exists() and is_complete(folder)


def case_jobs(
    case: Case,
    folder: Path,
    executor: Executor,
    stop_step: int | None = None,
    on_step: Callable[[int], None] | None = None,
    verify: bool = False,
    study: Study | None = None,
) -> Iterator[Job]:
    """What is still missing in a case's folder, or in the one that is to replace it.

    The folder is as private as the case's files, and as the scenario file of a `study`.
    """
    if (working := case_folder.working_folder(case, folder, study)) is None:
        return
    setup, about = Setup(case), provenance(case)
    if not (working / files.CHECKPOINT).exists():
        case_folder.begin(setup, working, folder, study)
    about["notes"] += case_folder.notes_of(working)
    drop_failures(folder)

    def moving_in(job: Job) -> Job:
        yield from job
        case_folder.move_in(folder)

    sample = VERIFIED_PLANS if verify else 0
    simulation = CaseRun(setup, working, about, sample, None, stop_step, on_step)
    yield from map(moving_in, simulation.jobs(executor))


def _add_checks(case: Case, folder: Path, verify: bool, bounds: dict[str, Json] | None) -> None:
    """`bounds` holds those of earlier cases, if any are wanted."""
    summary = stored = files.read_json(folder / files.SUMMARY)
    if verify:
        summary = {"verified_plans": 0} | summary
    if bounds is not None and "least_peak_import_kw" not in summary:
        if (key := bound_key(case)) not in bounds:
            bounds[key] = least_peaks(case)
        summary = summary | bounds[key]
    if summary is not stored:
        extend_summary(folder, summary)


def _tell(progress: OnProgress, case: Case, step: int) -> None:
    warmup = case.clock.warmup_steps
    progress(case.name, warmup + step + 1, warmup + case.clock.steps)
