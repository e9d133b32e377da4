"""All searches of a study, into a result folder."""

from collections.abc import Sequence
from pathlib import Path
from typing import get_args

from feederlab.core.errors import InputError, Problem, suggest
from feederlab.core.notes import Note, as_texts
from feederlab.core.process_state import process_state_kept
from feederlab.core.types import Json
from feederlab.questions.hosting.equipping import candidates, equipped, households
from feederlab.questions.hosting.periods import TELLING, critical_periods, in_period
from feederlab.questions.hosting.search import search
from feederlab.report.hosting import write_hosting_report
from feederlab.results.questions.hosting import HostingResults
from feederlab.results.storage import files
from feederlab.running.execution.executor import Executor, Job, Task
from feederlab.running.execution.workers import executor_for, slowest_first
from feederlab.running.failures import Failures
from feederlab.running.folders.provenance import provenance, scenario_text
from feederlab.running.folders.study_folder import changed, default_folder, holding_record
from feederlab.running.runner import OnProgress
from feederlab.scenario.case import Case
from feederlab.scenario.homes.needs import notes_on_weather
from feederlab.scenario.hosting import Device
from feederlab.scenario.study import Study

TRIALS = 5  # about as many simulations as a search takes


@process_state_kept()
def hosting(
    study: Study | str | Path,
    add: str | None = None,
    out: str | Path | None = None,
    *,
    cases: str | Sequence[str] = (),
    resume: bool = False,
    workers: int | None = None,
    scheduler: str | None = None,
    progress: OnProgress | None = None,
) -> HostingResults:
    """How many more homes can get the device to `add`: pv, heat-pump, ev or battery.

    Without one, the year in which each case fails under `hosting.adoption`.
    """
    study = study if isinstance(study, Study) else Study.load(study)
    device, chosen = _device(add), study.cases(cases)
    title, failures = f"{study.name}-{(device or 'years').replace('_', '-')}", Failures()
    folder = Path(out) if out else default_folder(title, latest=resume)
    periods = {case.name: _checked_periods(study, case, device) for case in chosen}
    plan = _plan(study, chosen, device, periods) | {"name": title, "searches": []}
    with (
        executor_for(chosen, workers, scheduler, chosen[0].hosting.placements, TRIALS) as executor,
        holding_record(folder, files.HOSTING, resume, study, chosen, title) as earlier,
        failures.collecting(folder),
    ):
        if earlier and earlier | {"searches": []} != plan:
            raise changed(folder)
        _search_all(chosen, earlier or plan, folder, executor, failures, progress)
        if len((results := HostingResults(folder)).searches):
            write_hosting_report(results)
    return results


def _device(add: str | None) -> Device | None:
    known = {name.replace("_", "-"): name for name in get_args(Device)}
    if add is not None and (add := add.lower().replace("_", "-")) not in known:
        raise InputError.of("--add", f"no such device: {add!r}. {suggest(add, known)}")
    return known[add] if add else None


def _checked_periods(study: Study, case: Case, device: Device | None) -> Json:
    """The `periods`, with the `notes` and `doubts` on the inputs within them.

    Everything that can be wrong shows here, before any search begins.
    """
    faults = {
        "grid.source": case.grid.load() is None and "a single bus has no limits. Choose a network.",
        "hosting.adoption": not (device or case.hosting.adoption)
        and "no shares by year. Add some, such as ev = { 2025 = 0.1, 2040 = 0.8 }.",
        "homes": device
        and not candidates(case, device)
        and f"no household lacks {device}. Remove it from some.",
    }
    if problems := [Problem(key, fault) for key, fault in faults.items() if fault]:
        raise InputError(study.source, problems)
    devices = [device] if device else list(case.hosting.adoption)
    full = equipped(case, dict.fromkeys(devices, len(households(case))))
    homes = [home for group in full.groups for home in group.homes.values()]
    telling = {title for own in devices for title in TELLING[own]}
    periods = {
        title: values for title, values in critical_periods(case).items() if title in telling
    }
    notes: list[Note] = []
    for title, values in periods.items():
        try:
            (own,) = in_period(study, values).cases(case.name)
            notes += [*own.notes, *notes_on_weather(own.weather, own.clock, homes)]
        except InputError as error:
            raise InputError(f"{study.source}, in the {title},", error.problems) from None
    return {"periods": periods, **as_texts(notes)}


def _plan(study: Study, cases: list[Case], device: Device | None, periods: dict[str, Json]) -> Json:
    if differing := [case.name for case in cases if case.hosting.years != cases[0].hosting.years]:
        message = "its years differ from the first case's. Give all cases the same."
        raise InputError(study.source, [Problem(f"cases.{differing[0]}.hosting.adoption", message)])
    described = {}
    for case in cases:
        about, controlled = (
            provenance(case),
            case.dimming.enabled or case.manager.strategy != "none",
        )
        described[case.name] = {
            "follows_prices": case.control.controller != "rules" and not controlled,
            **periods[case.name],
            "scenario": scenario_text(case),
            **{key: about[key] for key in ("input_sha256", "versions")},
        }
    return {
        "format_version": files.FORMAT_VERSION,
        "study": study.name,
        "device": device,
        "years": [] if device else cases[0].hosting.years,
        "households": len(households(cases[0])),
        "settings": cases[0].hosting.model_dump(mode="json"),
        "cases": described,
    }


def _search_all(
    cases: list[Case],
    record: Json,
    folder: Path,
    executor: Executor,
    failures: Failures,
    progress: OnProgress | None,
) -> None:
    """Each case's first placement is the guess from which its others start."""
    searches, placements = record["searches"], cases[0].hosting.placements

    def note() -> None:
        files.write_json(folder / files.HOSTING, record)
        if progress:
            progress("searches", len(searches), len(cases) * placements)

    def job(case: Case, number: int, guess: int | None) -> Job:
        tables = case.to_tables() | {"seed": case.seed + number}
        tables["simulators"] = case.simulators.model_dump(exclude_none=True)
        arguments = {"tables": tables, "device": record["device"], "guess": guess}
        arguments["periods"] = record["cases"][case.name]["periods"]
        with failures.noting(f"A search of {case.name}", folder):
            found = yield Task(search, arguments, case)
            searches.append({"case": case.name, "placement": number, **found})
            note()

    note()
    for numbers in ([0], range(1, placements)):
        done = {(found["case"], found["placement"]): found["holding"] for found in searches}
        executor.drive(
            job(case, number, done.get((name, 0)))
            for name, case in slowest_first({case.name: case for case in cases}, executor).items()
            for number in numbers
            if (name, number) not in done and (number == 0 or (name, 0) in done)
        )
