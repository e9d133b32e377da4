"""The kinds of measure that a case can take."""

from feederlab.agents.manager.strategy import STRATEGIES
from feederlab.core.errors import InputError, Problem, suggest
from feederlab.core.notes import Note, harmless
from feederlab.grids.reading.standard_types import cable_types
from feederlab.questions.profiles import as_stated, case_of
from feederlab.questions.reinforcement.measures import Measure, Plan, with_plan
from feederlab.scenario.case import Case
from feederlab.scenario.reinforce import Kind


def kinds_for(case: Case, source: str) -> tuple[frozenset[Kind], list[Note]]:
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
            case_of(with_plan(as_stated(case), Plan({Measure("coordination")}), case))
        except InputError as error:
            if settings.coordination:
                problems += [Problem("reinforce.coordination", str(own)) for own in error.problems]
            kinds -= {"coordination"}
            notes.append(harmless(f"coordination is not tried: {error.problems[0]}".rstrip(".")))
    if problems:
        raise InputError(source, problems)
    return kinds, notes
