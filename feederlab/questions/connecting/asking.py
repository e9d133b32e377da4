"""What `room` and `request` share: their checks, their two methods and their folder."""

from collections.abc import Callable, Sequence
from pathlib import Path
from typing import Literal, NamedTuple, get_args

from feederlab.core.errors import InputError, suggest
from feederlab.core.notes import as_texts
from feederlab.core.types import Floats, Json
from feederlab.grids.control.operation import Site
from feederlab.questions.about import about, require_networks
from feederlab.questions.connecting.basis import Basis, simulated_basis
from feederlab.questions.connecting.design_cases import design_basis
from feederlab.questions.connecting.headroom import Room
from feederlab.questions.periods import Period, periods_of
from feederlab.questions.profiles import case_of, portable
from feederlab.questions.replaying import limit_of
from feederlab.results.storage import files
from feederlab.results.topology import Topology
from feederlab.running.execution.executor import Job, Task
from feederlab.running.execution.workers import executor_for, slowest_first
from feederlab.running.failures import Failures
from feederlab.running.folders.privacy import follow
from feederlab.running.folders.study_folder import default_folder, holding_empty
from feederlab.running.runner import OnProgress
from feederlab.scenario.case import Case
from feederlab.scenario.population import populate
from feederlab.scenario.study import Study

Method = Literal["simulation", "design"]


class Judge:
    """One method's steps on the grid, with `further` sites for what is to be added."""

    def __init__(self, basis: Basis, further: Sequence[Site]) -> None:
        self.basis, self.replay = basis, basis.replay(further)
        self.topology = Topology.from_json(basis.grid.network.to_json())

    def limit(self, column: int | None) -> Json:
        """Its kind and its element, as the results name them."""
        if column is None:
            return {"limit": None, "element": None}
        return limit_of(self.replay, self.topology, column)

    def binding(self, room: Room) -> Json:
        moment = None if room.step is None else self.basis.moments[room.step]
        return self.limit(room.column) | {"moment": moment}

    def worst_by_kind(self, uses: Floats) -> dict[str, int]:
        """The column that is used most, of each kind of limit. `uses` are the highest of each."""
        return {
            kind: int((uses - 1e9 * (self.replay.kinds != kind)).argmax())
            for kind in dict.fromkeys(self.replay.kinds.tolist())
        }

    def broken(self, uses: Floats) -> list[Json]:
        """The worst element of each kind of limit that is broken."""
        highest = uses.max(axis=0)
        columns = (c for c in self.worst_by_kind(highest).values() if highest[c] > 1)
        return [self.limit(c) | {"use_percent": round(100 * highest[c], 1)} for c in columns]


class Question(NamedTuple):
    """`answer` takes a basis, the case and the `arguments` that the case gives it.

    It returns its `judge`, its `rows` and the limits that are `broken` as things stand.
    """

    title: str
    record: str
    answer: Callable[..., tuple[Judge, Json]]
    arguments: Callable[[Case], Json]
    file: Path | None = None


def ask(
    question: Question,
    study: Study,
    out: str | Path | None,
    cases: str | Sequence[str],
    method: str,
    period: str,
    workers: int | None,
    scheduler: str | None,
    progress: OnProgress | None,
) -> Path:
    """Answer for each case, and return the folder that has the record."""
    for key, value, choices in (("method", method, Method), ("period", period, Period)):
        if value not in get_args(choices):
            raise InputError.of(f"--{key}", f"no such {key}. {suggest(value, get_args(choices))}")
    chosen, failures, title = study.cases(cases), Failures(), f"{study.name}-{question.title}"
    require_networks(study, chosen)
    arguments = {case.name: question.arguments(case) for case in chosen}
    known = {case.name: _about(study, case, method, period, question.file) for case in chosen}
    folder = Path(out) if out else default_folder(title, latest=False)
    found: dict[str, Json] = {}

    def job(case: Case) -> Job:
        values = {"tables": portable(case), "periods": known[case.name]["periods"]}
        values |= {"answer": question.answer, "arguments": arguments[case.name]}
        with failures.noting(f"Case {case.name}", folder):
            found[case.name] = yield Task(_by_each_method, values, case)
            tell()

    def tell() -> None:
        if progress:
            progress("cases", len(found), len(chosen))

    with (
        executor_for(chosen, workers, scheduler, trials=3 * (method != "design")) as executor,
        holding_empty(folder, study, chosen),
    ):
        if question.file:
            follow(folder, question.file)
        tell()
        with failures.collecting(folder, resumable=False):
            executor.drive(map(job, slowest_first({c.name: c for c in chosen}, executor).values()))
        for case in chosen:
            files.write_within(folder, f"{case.name}/{files.GRID}", str(populate(case).grid_json))
        record = {"format_version": files.FORMAT_VERSION, "name": title, "study": study.name}
        cases_found = {name: own | {"methods": found[name]} for name, own in known.items()}
        files.write_json(
            folder / question.record, record | {"method": method, "cases": cases_found}
        )
    return folder


def _about(study: Study, case: Case, method: str, period: str, file: Path | None) -> Json:
    """The design cases have no period."""
    found = about(
        study, case, periods_of(case, "study" if method == "design" else period), (), file
    )
    return found | {"periods": {}} if method == "design" else found


def _by_each_method(
    tables: Json, periods: Json, answer: Callable[..., tuple[Judge, Json]], arguments: Json
) -> Json:
    """Always by the design cases, and by simulation if there are periods."""
    case, found = case_of(tables), {}
    bases = {"simulation": simulated_basis(tables, periods)} if periods else {}
    for method, basis in (bases | {"design": design_basis(case)}).items():
        judge, own = answer(basis, case, **arguments)
        measured = as_texts(basis.against_measurement(case, judge.replay))
        found[method] = own | {
            "peaks": basis.peaks,
            "doubts": [*basis.doubts, *measured["doubts"]],
            "close_calls": measured["close_calls"],
        }
    return found
