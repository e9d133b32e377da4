"""A charge on the peak, which is no sum over steps, as a search for the best cap on net power."""

from collections.abc import Callable, Generator, Sequence
from dataclasses import replace

import numpy as np

from feederlab.planning.problem import HomeProblem, Peak, Schedule

TRIALS = 7
CLOSE_ENOUGH_KW, PROBE_KW = 0.02, 0.2
GOLDEN = (5**0.5 - 1) / 2
Planner = Callable[[Sequence[HomeProblem]], list[Schedule]]


def plan_with_caps(problems: Sequence[HomeProblem], plan: Planner) -> list[Schedule]:
    """`plan` knows no such charge. The cap lies between what is paid for and the free peak."""
    best = plan(problems)
    searches = {}
    for place, (problem, schedule) in enumerate(zip(problems, best, strict=True)):
        if problem.peak.eur_per_kw and problem.peak.cost_eur(schedule.net_kw) > 1e-9:
            free_kw = float(problem.peak.loads_kw(schedule.net_kw).max())
            searches[place] = _golden_section(problem.peak.paid_kw, free_kw)
    least = {place: problems[place].cost_eur(best[place]) for place in searches}
    caps = {place: next(search) for place, search in searches.items()}
    while caps:
        trials = plan([capped(problems[place], cap) for place, cap in caps.items()])
        for (place, cap), schedule in zip(list(caps.items()), trials, strict=True):
            problem = problems[place]
            if (cost := problem.cost_eur(schedule)) < least[place]:
                least[place], best[place] = cost, schedule
            # Were the cap's own price left out, all caps below the reachable would look alike.
            excess_kw = np.maximum(problem.peak.loads_kw(schedule.net_kw) - cap, 0)
            cost += problem.peak.eur_per_kw * float(excess_kw.sum() - excess_kw.max())
            try:
                caps[place] = searches[place].send(cost)
            except StopIteration:
                del caps[place]
    return best


def _golden_section(low: float, high: float) -> Generator[float, float, None]:
    """Yields caps and is sent their costs."""
    at_low = yield low
    if at_low <= (yield min(low + PROBE_KW, high)):  # as in most steps, no new peak pays
        return
    left, right = high - GOLDEN * (high - low), low + GOLDEN * (high - low)
    at_left, at_right = (yield left), (yield right)
    for _ in range(TRIALS):
        if high - low < CLOSE_ENOUGH_KW:
            return
        if at_left < at_right:
            high, right, at_right = right, left, at_left
            at_left = yield (left := high - GOLDEN * (high - low))
        else:
            low, left, at_left = left, right, at_right
            at_right = yield (right := low + GOLDEN * (high - low))


def capped(problem: HomeProblem, cap_kw: float) -> HomeProblem:
    """The problem with a soft limit in place of its charge on the peak."""
    terms, peak = problem.terms, problem.peak
    terms = terms._replace(
        max_net_kw=np.minimum(terms.max_net_kw, cap_kw),
        min_net_kw=np.maximum(terms.min_net_kw, -cap_kw) if peak.both_ways else terms.min_net_kw,
        limit_eur_per_kwh=np.maximum(terms.limit_eur_per_kwh, peak.eur_per_kw / problem.hours),
    )
    return replace(problem, terms=terms, peak=Peak())
