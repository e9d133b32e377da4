"""What a manager's signal adds to a home's problem."""

import numpy as np

from feederlab.core.messages import Signal
from feederlab.core.types import Floats
from feederlab.planning.problem import LIMIT_EUR_PER_KWH, NO_LIMIT_KW, HomeProblem, Terms, level


def with_signal(problem: HomeProblem, signal: Signal) -> HomeProblem:
    """The problem with the signal's terms in its cost."""
    steps, terms = len(problem.fixed_kw), problem.terms
    if signal.adder_eur_per_kwh is not None:
        adder = _padded(signal.adder_eur_per_kwh, steps)
        terms = Terms(
            terms.import_eur_per_kwh + adder, terms.export_eur_per_kwh + adder, *terms[2:]
        )
    if signal.pull_eur_per_kw2h is not None:
        pull = _padded(signal.pull_eur_per_kw2h, steps)
        terms = terms.pulled(pull, _padded(signal.target_kw, steps))
    if not (signal.max_net_kw is signal.min_net_kw is signal.max_controllable_kw is None):
        terms = _limited(terms, problem.forecast_kw, signal)
    problem = problem.under(terms, problem.end_eur_per_kwh + signal.end_adder_eur_per_kwh)
    return problem.relaxed() if signal.relaxed else problem


def _limited(own: Terms, fixed_kw: Floats, signal: Signal) -> Terms:
    steps, free = len(fixed_kw), level(NO_LIMIT_KW, len(fixed_kw))
    most = np.minimum(_padded(signal.max_net_kw, steps, free), own.max_net_kw)
    if signal.max_controllable_kw is not None:
        most = np.minimum(most, fixed_kw + _padded(signal.max_controllable_kw, steps, 2 * free))
    least = np.maximum(_padded(signal.min_net_kw, steps, own.min_net_kw), own.min_net_kw)
    is_limited = (most < free) | (least > own.min_net_kw)
    price = np.maximum(LIMIT_EUR_PER_KWH * is_limited, own.limit_eur_per_kwh)
    return own._replace(min_net_kw=least, max_net_kw=most, limit_eur_per_kwh=price)


def _padded(series: Floats | None, steps: int, default: Floats | None = None) -> Floats:
    """A signal's series over the whole horizon. Where it is silent, `default` or else 0 holds."""
    if series is not None and series.ndim == 0:
        return level(series.item(), steps)
    if series is not None and len(series) >= steps:
        return series if len(series) == steps else series[:steps]
    default = level(0.0, steps) if default is None else default
    return default if series is None else np.append(series, default[len(series) :])
