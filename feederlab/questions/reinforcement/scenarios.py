"""Plans as scenarios that run."""

from collections.abc import Iterable, Iterator, Mapping
from dataclasses import replace
from pathlib import Path

from feederlab.core.types import Json
from feederlab.questions.periods import OWN
from feederlab.questions.profiles import as_stated, varied
from feederlab.questions.reinforcement.measures import Plan, with_plan
from feederlab.running.folders.copies import scenario_of, write_scenario
from feederlab.scenario.case import Case

COMMENT = """Each case with its plan, as it was confirmed: in each period that was judged and, in
a staged plan, with the homes of each stage's last year, which ends the case's name."""
LONGEST_STEM = 32  # so that a case can still name a folder


def planned_cases(
    case: Case,
    name: str,
    stages: Iterable[tuple[Plan, int, int]],
    periods: Mapping[str, Json],
    is_staged: bool,
) -> Iterator[Case]:
    """They keep their homes' places, whichever cases stand before them in a file."""
    for plan, _, last_year in stages:
        tables = with_plan(as_stated(case), plan, case)
        tables["grid"].setdefault("placement_order", [])
        year = {"hosting.year": last_year} if is_staged else {}
        for title, values in periods.items():
            ends = [title.replace(" ", "-")] * (title != OWN) + [*map(str, year.values())]
            yield replace(varied(tables, values | year), name="-".join([name, *ends]))


def write_plans(path: Path, cases: list[Case]) -> None:
    """Nothing if there are no cases. A name that is too long or taken gets a number."""
    named: dict[str, Case] = {}
    for number, case in enumerate(cases, start=1):
        name = case.name
        if len(name) > 2 * LONGEST_STEM or name.casefold() in named:
            name = f"{name[: LONGEST_STEM - 8]}-{number}-{name[-LONGEST_STEM:]}"
        named[name.casefold()] = replace(case, name=name)
    if cases := list(named.values()):
        write_scenario(path, COMMENT, scenario_of(cases), cases)
