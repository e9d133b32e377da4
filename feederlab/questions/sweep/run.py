"""All runs of a sweep, into a result folder."""

from collections.abc import Iterable, Iterator, Mapping, Sequence
from functools import partial
from itertools import product
from math import prod
from pathlib import Path
from typing import Any, NamedTuple

from feederlab.core.errors import HaltError, InputError, suggest
from feederlab.core.process_state import process_state_kept
from feederlab.core.types import Json
from feederlab.questions.many_runs import digest_of_case, jobs_of_runs
from feederlab.questions.sweep.axes import check_size, checked_axes, checked_baseline, checked_seeds
from feederlab.report.sweep import write_sweep_report
from feederlab.results.questions.sweep import SweepResults, run_folder
from feederlab.results.storage import files
from feederlab.running.execution.executor import Executor, Job
from feederlab.running.execution.workers import executor_for, slowest_first
from feederlab.running.failures import Failures
from feederlab.running.folders.study_folder import (
    changed,
    default_folder,
    holding_record,
    list_cases,
)
from feederlab.running.runner import OnProgress
from feederlab.scenario.case import Case
from feederlab.scenario.own_methods import own_methods
from feederlab.scenario.study import Study


class Variant(NamedTuple):
    """A case under one combination of values. Those that leave it as it is share one."""

    study: Study
    case: Case
    digest: str


@process_state_kept()
def sweep(
    study: Study | str | Path,
    vary: Mapping[str, Iterable[Any]] | None = None,
    out: str | Path | None = None,
    *,
    seeds: int | Iterable[int] = 5,
    against: Mapping[str, Any] | None = None,
    cases: str | Sequence[str] = (),
    resume: bool = False,
    workers: int | None = None,
    scheduler: str | None = None,
    progress: OnProgress | None = None,
) -> SweepResults:
    """Run each case for every combination of the values in `vary`, by dotted key, and each seed.

    Differences are against the first case or, with `against`, against those values of the same
    case. A resumed sweep may have more values, seeds or cases than before.
    """
    study = study if isinstance(study, Study) else Study.load(study)
    axes, title = checked_axes(vary or {}), f"{study.name}-sweep"
    numbers = checked_seeds(seeds)
    named_cases = {cases} if isinstance(cases, str) else set(cases) or study.case_names
    check_size(prod(map(len, axes.values())) * len(named_cases) * len(numbers))
    points, variants = _points(study, axes, cases)
    chosen = [variant.case for variant in variants.values()]
    if isinstance(seeds, int):
        numbers = [chosen[0].seed + number for number in numbers]
    folder, failures = Path(out) if out else default_folder(title, latest=resume), Failures()
    record: Json = {"format_version": files.FORMAT_VERSION, "name": title, "study": study.name}
    record |= {"keys": list(axes), "seeds": numbers, "points": points}
    record["against"] = checked_baseline(against or {}, axes)
    with (
        executor_for(chosen, workers, scheduler, len(numbers)) as executor,
        holding_record(folder, files.SWEEP, resume, study, chosen, title) as earlier,
    ):
        if earlier and not _extends(record, earlier):
            raise changed(
                folder, "A sweep may only gain values, seeds and cases. Choose another --out."
            )
        names = record["variants"] = _named(variants, earlier.get("variants", {}))
        files.write_json(folder / files.SWEEP, record)
        for seed in numbers:
            list_cases(run_folder(folder, seed), f"{study.name}, seed {seed}", names.values())
        named = {names[digest]: variant for digest, variant in variants.items()}
        with failures.collecting(folder):
            try:
                executor.drive(_jobs(named, numbers, folder, executor, failures, progress))
            finally:  # after Ctrl-C too
                if len((results := SweepResults(folder)).runs):
                    write_sweep_report(results)
    return results


def _points(
    study: Study, axes: dict[str, Json], cases: str | Sequence[str]
) -> tuple[list[Json], dict[str, Variant]]:
    """Each combination with the digest of each case under it, and a variant for each digest."""
    points, variants = [], dict[str, Variant]()
    for labels in product(*axes.values()):
        shown = dict(zip(axes, labels, strict=True))
        varied = study.set({key: axes[key][label] for key, label in shown.items()})
        for name in set(varied.case_names).difference(study.case_names):
            raise InputError.of("--vary", f"no case {name!r}. {suggest(name, study.case_names)}")
        try:
            chosen = varied.cases(cases)
        except InputError as error:
            where = "".join(f", with {key} = {label}" for key, label in shown.items())
            raise InputError(error.source + where + "," * bool(where), error.problems) from None
        digests = {}
        for case in chosen:
            key = digest = digest_of_case(case)
            # Classes from one function may differ in nothing that can be hashed.
            while key in variants and _classes(variants[key].case) != _classes(case):
                key += "+"
            variants.setdefault(key, Variant(varied, case, digest))
            digests[case.name] = key
        points.append({"values": shown, "cases": digests})
    return points, variants


def _classes(case: Case) -> list[type]:
    return [method.kind for method in own_methods(case).values()]


def _extends(record: Json, earlier: Json) -> bool:
    def runs(own: Json) -> set[Any]:
        points = ((frozenset(p["values"].items()), p["cases"].items()) for p in own["points"])
        return {(values, *case) for values, cases in points for case in cases}

    return set(earlier["seeds"]) <= set(record["seeds"]) and runs(earlier) <= runs(record)


def _named(variants: dict[str, Variant], earlier: dict[str, str]) -> dict[str, str]:
    """The folder of each digest: its case's name and a running number."""
    names = dict(earlier)
    for digest, (_, case, _) in variants.items():
        taken = sum(name.rpartition("-")[0] == case.name for name in names.values())
        names.setdefault(digest, f"{case.name}-{taken + 1}")
    return names


def _jobs(
    variants: dict[str, Variant],
    seeds: list[int],
    folder: Path,
    executor: Executor,
    failures: Failures,
    progress: OnProgress | None,
) -> Iterator[Job]:
    """Seed by seed, so that a sweep which is stopped has whole pairs."""
    order = slowest_first({name: own.case for name, own in variants.items()}, executor)

    def seeded(name: str, seed: int) -> Case:
        study, case, digest = variants[name]
        (own,) = study.set({f'cases."{case.name}".seed': seed}).cases(case.name)
        if digest_of_case(own) != digest:
            raise HaltError("a file of the study has changed since the sweep began. Undo that.")
        return own

    runs = {run_folder(folder, s) / name: partial(seeded, name, s) for s in seeds for name in order}
    return jobs_of_runs(runs, executor, failures, progress)
