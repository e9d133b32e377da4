"""Many runs of a study's cases, each in a folder of its own, of which some may have ended."""

import hashlib
from collections.abc import Callable, Iterator, Mapping
from pathlib import Path

import tomli_w

from feederlab.results.storage.writer import is_complete
from feederlab.running.execution.executor import Executor, Job
from feederlab.running.failures import Failures
from feederlab.running.folders.provenance import input_hashes, stored_tables
from feederlab.running.runner import OnProgress, case_jobs
from feederlab.scenario.case import Case


def digest_of_case(case: Case) -> str:
    """Of its settings and its files, whatever its seed."""
    tables = stored_tables(case) | {"seed": 0, "inputs": input_hashes(case)}
    return hashlib.sha256(tomli_w.dumps(tables).encode()).hexdigest()[:16]


def jobs_of_runs(
    runs: Mapping[Path, Callable[[], Case]],
    executor: Executor,
    failures: Failures,
    progress: OnProgress | None,
) -> Iterator[Job]:
    """In the order of `runs`. Each case is made only when its turn comes."""
    done = set(filter(is_complete, runs))

    def count(place: Path | None = None) -> None:
        done.update([place] if place and is_complete(place) else [])
        if progress:
            progress("runs", len(done), len(runs))

    def counted(place: Path, job: Job) -> Job:
        yield from job
        count(place)

    def jobs_of(place: Path) -> Iterator[Job]:
        yield from (counted(place, job) for job in case_jobs(runs[place](), place, executor))

    count()
    for place in [place for place in runs if place not in done]:
        yield from failures.guarding(f"Run {place.parent.name}/{place.name}", place, jobs_of(place))
