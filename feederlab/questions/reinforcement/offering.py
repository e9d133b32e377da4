"""The kinds of measure that a case can take."""

from collections.abc import Mapping

from feederlab.agents.manager.strategy import STRATEGIES
from feederlab.core.errors import InputError, Problem, suggest
from feederlab.core.notes import Note, harmless
from feederlab.core.types import Json
from feederlab.grids.reading.standard_types import cable_types
from feederlab.questions.profiles import as_stated, varied
from feederlab.questions.reinforcement.measures import Measure, Plan, with_plan
from feederlab.scenario.case import Case
from feederlab.scenario.reinforce import Kind


def kinds_for(
    case: Case, periods: Mapping[str, Json], source: str
) -> tuple[frozenset[Kind], list[Note]]:
    """Raises InputError for keys of `[reinforce]` that do not fit the case."""
    settings, network, notes = case.reinforce, case.grid.load(), list[Note]()
    assert network
    kinds, types, problems = settings.allowed, cable_types(network.net), []
    for name in (name for name in settings.cable_types if name not in types):
        problems.append(
            Problem("reinforce.cable_types", f"no type {name!r}. {suggest(name, types)}")
        )
    if (strategy := settings.manager["strategy"]) not in STRATEGIES.built_in:
        remedy = suggest(str(strategy), STRATEGIES.built_in)
        message = f"{strategy!r} is no built-in strategy. {remedy}"
        problems.append(Problem("reinforce.coordination.strategy", message))
    elif "coordination" in kinds and not case.strategy.needs_link:
        try:
            obstacles = _further_doubts(case, next(iter(periods.values())))
        except InputError as error:
            obstacles = list(map(str, error.problems))
            if settings.coordination:
                problems += [Problem("reinforce.coordination", own) for own in obstacles]
        if obstacles:
            kinds -= {"coordination"}
            notes.append(harmless(f"coordination is not tried: {obstacles[0]}".rstrip(".")))
    if problems:
        raise InputError(source, problems)
    return kinds, notes


def _further_doubts(case: Case, period: Json) -> list[str]:
    """Those that coordination would bring, under which no plan could be shown to hold."""
    tables = as_stated(case)
    coordinated = varied(with_plan(tables, Plan({Measure("coordination")}), case), period)
    known = varied(tables, period).notes
    return [str(note) for note in coordinated.notes if note.is_doubt and note not in known]
