"""The searches of all cases, as jobs in three waves: profiles, their combinations, and runs."""

from collections.abc import Iterator, Sequence
from pathlib import Path

import numpy as np

from feederlab.core.types import Json
from feederlab.questions.hosting.combining import combined_searches, variants
from feederlab.questions.hosting.ladder import Ladder
from feederlab.questions.hosting.simulating import simulated_search
from feederlab.questions.profiles import (
    HomeProfiles,
    doubts_as_it_is,
    portable,
    sameness,
    simulated_alone,
    varied,
)
from feederlab.questions.reacting import REACTIONS
from feederlab.questions.replaying import doubts_of
from feederlab.results.storage import files
from feederlab.running.execution.executor import Executor, Job, Task
from feederlab.running.execution.workers import slowest_first
from feederlab.running.failures import Failures
from feederlab.running.runner import OnProgress
from feederlab.scenario.case import Case

AT_ONCE = 25  # placements in one task
GUIDE = ""  # in place of a case's name, for the first case without its reactions
TELLING_SHARES = (0.05, 0.5, 0.95)  # of the placements, from the one that carries least


class Searching:
    """Fills the `searches` of a `record`, and writes it after each task."""

    def __init__(
        self,
        cases: Sequence[Case],
        record: Json,
        folder: Path,
        failures: Failures,
        progress: OnProgress | None,
    ) -> None:
        self._cases, self._record, self._folder = {c.name: c for c in cases}, record, folder
        self._failures, self._progress = failures, progress
        self._about, self._device = dict(record["cases"]), record["device"]
        self._tables = {case.name: portable(case) for case in cases}
        searches: list[Json] = record["searches"]
        self._found = dict.fromkeys(self._cases, searches)
        self._calm = [name for name, about in self._about.items() if not about["reacts"]]
        self._reacting = [name for name in self._cases if name not in self._calm]
        if not self._calm:
            first = cases[0].name
            self._tables[GUIDE] = {
                k: v for k, v in self._tables[first].items() if k not in REACTIONS
            }
            self._about[GUIDE] = self._about[first] | {"placements": record["guide_placements"]}
            self._cases[GUIDE], self._found[GUIDE], self._calm = cases[0], [], [GUIDE]
        self._library: dict[str, HomeProfiles] = {}
        self._measured: dict[str, list[str]] = {}

    def run(self, executor: Executor) -> None:
        self._note()
        open_cases = [name for name in self._about if self._lacks(name)]
        if open_cases == [GUIDE]:
            return
        wanted = {name: self._wanted(name) for name in self._calm if name in open_cases}
        needed = {
            key: (name, tables)
            for name, own in wanted.items()
            for variant in reversed(own)  # those with most devices take longest
            for key, tables in variant.values()
        }
        executor.drive(self._profile(key, *own) for key, own in needed.items())
        executor.drive(map(self._compared, (name for name in open_cases if name != GUIDE)))
        executor.drive(job for name, own in wanted.items() for job in self._combined(name, own))
        self._library.clear()
        if not self._lacks(self._calm[0]):
            ordered = slowest_first({name: self._cases[name] for name in self._reacting}, executor)
            executor.drive(job for name in ordered for job in self._simulated(name))

    def _searches(self, name: str) -> list[Json]:
        return [search for search in self._found[name] if search["case"] == name]

    def _lacks(self, name: str) -> bool:
        return bool(len(self._searches(name)) < self._about[name]["placements"])

    def _note(self) -> None:
        files.write_json(self._folder / files.HOSTING, self._record)
        if self._progress:
            total = sum(about["placements"] for about in self._record["cases"].values())
            self._progress("searches", len(self._record["searches"]), total)

    def _add(self, name: str, searches: list[Json], doubts: list[str]) -> None:
        for search in searches:
            if search["holding"] >= 0:
                calls = self._about[name]["close_calls"].items()
                near = [text for text, share in calls if search["use_percent"] * (1 + share) > 100]
                own = search.get("doubts", [])
                search["doubts"] = [*own, *doubts, *near, *self._measured.get(name, ())]
            self._found[name].append({"case": name, **search})
        self._note()

    def _wanted(self, name: str) -> list[dict[str, tuple[str, Json]]]:
        """By variant and period: the key of its profiles in the library, and its tables."""

        def entry(values: Json) -> tuple[str, Json]:
            case = varied(self._tables[name], values)
            return sameness(case), portable(case)

        periods = self._about[name]["periods"].items()
        mixes = variants(Ladder(self._cases[name].adoption, self._device))
        return [{title: entry(values | mix) for title, values in periods} for mix in mixes]

    def _profile(self, key: str, name: str, tables: Json) -> Job:
        case = self._cases[name]
        with self._failures.noting(f"The homes of {case.name}", self._folder):
            self._library[key] = yield Task(simulated_alone, {"tables": tables}, case)

    def _compared(self, name: str) -> Job:
        """A measurement is of the homes as they are, in the study's own period."""
        if self._tables[name]["measured"]:
            arguments = {"tables": self._tables[name]}
            with self._failures.noting(f"The measured period of {name}", self._folder):
                self._measured[name] = yield Task(doubts_as_it_is, arguments, self._cases[name])

    def _is_ready(self, name: str) -> bool:
        return name == GUIDE or name in self._measured or not self._tables[name]["measured"]

    def _arguments(self, name: str) -> Json:
        periods = self._about[name]["periods"]
        return {"tables": self._tables[name], "device": self._device, "periods": periods}

    def _combined(self, name: str, wanted: list[dict[str, tuple[str, Json]]]) -> Iterator[Job]:
        keys = {key for variant in wanted for key, _ in variant.values()}
        if not (self._is_ready(name) and keys <= self._library.keys()):
            return  # the failure is noted
        profiles = [{t: self._library[key] for t, (key, _) in own.items()} for own in wanted]
        doubts = [
            doubts_of({title: run.summary for title, run in own.items()})
            for own in (profiles[-1], profiles[0])
        ]
        done = {search["placement"] for search in self._searches(name)}
        numbers = [
            number for number in range(self._about[name]["placements"]) if number not in done
        ]

        def job(placements: list[int]) -> Job:
            arguments = self._arguments(name) | {"profiles": profiles, "placements": placements}
            with self._failures.noting(f"A search of {self._cases[name].name}", self._folder):
                found = yield Task(combined_searches, arguments, self._cases[name])
                self._add(name, found, doubts[0] or doubts[1])

        for first in range(0, len(numbers), AT_ONCE):
            yield job(numbers[first : first + AT_ONCE])

    def _simulated(self, name: str) -> Iterator[Job]:
        """In placements that span those of the guide, from one that carries little."""
        ranked = sorted(self._searches(self._calm[0]), key=_hardest_first)
        count, guides = self._about[name]["placements"], list[Json]()
        shares = TELLING_SHARES[:count] if count <= 3 else np.linspace(0.05, 0.95, count)
        for share in shares:
            guides.append(ranked.pop(int(share * (len(ranked) - 1))))
        done = {search["placement"] for search in self._searches(name)}

        def job(guide: Json) -> Job:
            arguments = self._arguments(name) | {"guide": guide}
            with self._failures.noting(f"A search of {name}", self._folder):
                self._add(name, [(yield Task(simulated_search, arguments, self._cases[name]))], [])

        if self._is_ready(name):
            yield from (job(guide) for guide in guides if guide["placement"] not in done)


def _hardest_first(search: Json) -> tuple[int, bool, float, int]:
    """Hardly any reaction lowers the rise by generation, so that is the hardest limit."""
    may_give_way = search.get("limit") != "generation_rise"
    return search["holding"], may_give_way, -search["top_use"], search["placement"]
