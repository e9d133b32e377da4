"""Which executor a piece of work gets."""

from collections.abc import Sequence

import loky

from feederlab.core.errors import InputError
from feederlab.running.execution.cluster import Cluster
from feederlab.running.execution.executor import Executor, Processes
from feederlab.scenario.case import Case
from feederlab.scenario.own_methods import own_methods, packed_methods

WORTH_A_PROCESS = 150_000  # homes times steps; less is done before a worker has started


def executor_for(
    cases: Sequence[Case],
    workers: int | None,
    scheduler: str | None,
    repeats: int = 1,
    trials: int = 1,
) -> Executor:
    """For `repeats` tasks of each case, of so many `trials`. The results are the same on any."""
    if workers is not None and not (isinstance(workers, int) and workers >= 1):
        raise InputError.of("--workers", f"{workers!r} is not allowed. Give 1 or more.")
    if workers and scheduler:
        raise InputError.of("--workers", "cannot go with --scheduler, which has its own workers.")
    for case in cases:
        _check_services(case)
    if scheduler is not None:
        _check_sending(cases)
        return Cluster(scheduler)
    if workers is None:
        size = sum(case.homes * (case.clock.warmup_steps + case.clock.steps) for case in cases)
        served = any(case.simulators.addresses for case in cases)
        # A class in memory may report to the program that has defined it.
        held = any(own.in_memory for case in cases for own in own_methods(case).values())
        alone = held or served or repeats * trials * size < WORTH_A_PROCESS
        workers = 1 if alone else loky.cpu_count()
    workers = min(workers, repeats * sum(map(_parts, cases)))
    if workers == 1:
        return Executor()
    _check_sending(cases)
    return Processes(workers)


def _check_sending(cases: Sequence[Case]) -> None:
    for case in cases:
        try:
            packed_methods(case)
        except Exception as error:  # pickling runs the code of whatever the class refers to
            names = ", ".join(own.name for own in own_methods(case).values() if own.in_memory)
            message = f"cannot be sent to a worker ({error}). Put it in a module of its own."
            raise InputError.of(names, message) from error


def _check_services(case: Case) -> None:
    """A service takes no code, so it must be able to load each method that it needs."""
    served = case.simulators.addresses.keys() - {"grid"}
    for name, method in own_methods(case).items():
        is_needed = "buildings" in served or (served and name == case.manager.strategy)
        if is_needed and method.in_memory:
            message = "cannot reach a service. Put it at the top level of a module of its own."
            raise InputError.of(method.name, message)


def _parts(case: Case) -> int:
    network = case.grid.load() if case.grid.by_station else None
    return max(len(network.net.trafo), 1) if network else 1


def slowest_first(cases: dict[str, Case], executor: Executor) -> dict[str, Case]:
    """So that no worker begins the longest when the others are done."""

    def effort(name: str) -> tuple[bool, ...]:
        strategy, control = cases[name].strategy, cases[name].control
        return strategy.negotiates(), strategy.needs_link, control.controller != "rules"

    names = cases if executor.in_process else sorted(cases, key=effort, reverse=True)
    return {name: cases[name] for name in names}
