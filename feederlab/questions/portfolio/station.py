"""One station's verdict, the year in which it fails, and its plan. Each comes back as files."""

from collections.abc import Callable, Mapping
from pathlib import Path
from tempfile import TemporaryDirectory

import numpy as np
import pandas as pd

from feederlab.core.types import Floats, Json
from feederlab.grids.replay import Replay
from feederlab.questions.about import about
from feederlab.questions.hosting.ladder import last_holding
from feederlab.questions.periods import cases_in
from feederlab.questions.portfolio.drawing import Mix, with_drawn_homes
from feederlab.questions.portfolio.screen import PASSING_USE, Screen
from feederlab.questions.profiles import as_stated, at_the_grid, joined, simulated
from feederlab.questions.reacting import reacts
from feederlab.questions.reinforcement.measures import NOTHING
from feederlab.questions.reinforcement.offering import kinds_for
from feederlab.questions.reinforcement.planner import Planner
from feederlab.questions.reinforcement.run import store
from feederlab.questions.reinforcement.scenarios import planned_cases
from feederlab.questions.replaying import doubts_of, limit_of, nearest_limit
from feederlab.questions.stock import Stock, Years
from feederlab.results.questions.portfolio import SCREEN, SIMULATION
from feederlab.results.storage import files
from feederlab.results.topology import Topology
from feederlab.running.folders.copies import scenario_of, write_scenario
from feederlab.scenario.study import Study

COMMENT = "One station of a portfolio with today's homes, with a case for each period."
Files = dict[str, bytes]


def assessed(
    tables: Json, mix: Mix, periods: Mapping[str, Json], years: Years
) -> tuple[Json, Files]:
    """Its record and its scenario. The first rung is today, and the `years` follow."""
    study = Study(with_drawn_homes(tables, mix), "the station")
    (case,) = study.cases()
    known, stock = about(study, case, periods), Stock(as_stated(case), [None, *years])
    cases, topology = cases_in(study, case.name, periods), Topology.of(stock.grid.network.net)
    screen = Screen(stock, cases.values())
    replay, hidden_share = screen.replay, max(known["close_calls"].values(), default=0.0)

    def passing_uses(rung: int) -> Floats | None:
        uses = screen.highest_uses(rung) if screen.applies else None
        return uses if uses is not None and uses.max() * (1 + hidden_share) <= PASSING_USE else None

    if (uses := passing_uses(0)) is not None and screen.meets_demand:
        found = limit_of(replay, topology, int(uses.argmax()))
        found |= {"use_percent": round(100 * uses.max(), 2), "method": SCREEN}
        fails, doubts = False, []
    else:
        runs = {title: simulated(own) for title, own in cases.items()}
        summaries = {title: run.summary for title, run in runs.items()}
        found = nearest_limit(summaries, topology) | {"method": SIMULATION}
        fails, doubts = (
            any(own["holds"] == "no" for own in summaries.values()),
            doubts_of(summaries),
        )
        uses = replay.uses(at_the_grid(joined(runs.values()), stock.grid.three_phase)).max(axis=0)
    use = (found["use_percent"] or 0.0) / 100
    doubts += [text for text, share in known["close_calls"].items() if use <= 1 < use * (1 + share)]
    doubts = list(dict.fromkeys([*known["doubts"], *doubts]))
    found |= {"holds": "no" if fails else "unknown" if doubts else "yes", "doubts": doubts}
    if fails or found["use_percent"] is None:
        found["fails_in_year"] = case.hosting.year or case.time.start.year
    elif years and passing_uses(stock.top) is None:
        found["fails_in_year"] = _first_failing_year(stock, periods)
    if drawn := [f"{len(own.members)} {own.name}" for own in case.groups if own.name in mix.counts]:
        known["notes"].append(f"the drawn homes are {', '.join(drawn)}")
    found |= {"transformer_kva": topology.rating_kva, "uses": _by_element(replay, uses)}

    def write(folder: Path) -> None:
        own = list(planned_cases(case, case.name, [(NOTHING, 0, 0)], periods, False))
        write_scenario(folder / files.SCENARIO, COMMENT, scenario_of(own), own)

    return known | found, _written(write)


def planned(tables: Json, mix: Mix, periods: Mapping[str, Json], years: Years) -> Files:
    """A folder of `reinforce`, with the best plan alone."""
    study = Study(with_drawn_homes(tables, mix), "the station")
    (case,) = study.cases()
    kinds, notes = kinds_for(case, periods, study.source)
    known = about(study, case, periods, notes) | {"years": list(years)}
    answer = Planner(Stock(as_stated(case), years or [None]), periods).answer(kinds, compared=False)
    return _written(
        lambda folder: store(folder, study.name, [case], {case.name: known}, {case.name: answer})
    )


def _first_failing_year(stock: Stock, periods: Mapping[str, Json]) -> int | None:
    """On stored power, which is only a first guess where the homes react."""
    planner, top = Planner(stock, periods), stock.top - 1
    last, _ = last_holding(lambda n: planner.flows.whole(NOTHING, n + 1).holds, top, top // 2, 1)
    if reacts(stock.case):
        last, _ = last_holding(lambda n: planner.trials.as_it_is(n + 1).holds, top, last, 1)
    return stock.years[last + 2] if last < top else None


def _by_element(replay: Replay, uses: Floats) -> Json:
    """For buses and lines: their indices, and the most that each uses of any limit, in per cent."""
    tables = np.where(np.isin(replay.kinds, ("line", "trafo", "trafo3w")), replay.kinds, "bus")
    highest = pd.Series(100 * uses[:-1]).groupby([tables[:-1], replay.elements[:-1]]).max().round(1)
    return {
        table: [own.index.get_level_values(1).tolist(), own.tolist()]
        for table, own in highest.groupby(level=0)
    }


def _written(write: Callable[[Path], None]) -> Files:
    with TemporaryDirectory(prefix="feederlab-") as name:
        write(Path(name))
        return files.contents_of(Path(name))
