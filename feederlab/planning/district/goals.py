"""What many homes may minimise together, as a cost on the sum of their net power."""

from abc import ABC, abstractmethod
from dataclasses import dataclass, replace
from typing import Any, ClassVar

import numpy as np
import pyomo.environ as pyo

from feederlab.core.types import Floats
from feederlab.planning.fast.peak_search import capped
from feederlab.planning.problem import HomeProblem, Peak
from feederlab.planning.solver.formulation.parts import UNREAD, fill, parameters
from feederlab.planning.solver.formulation.square import Envelope, build_pull, load_pull
from feederlab.planning.surplus import Weights, priced

SHARED_TANGENTS = 200
# In rounding, a fine on power beyond the relaxation's peak, and a pull to its course that spreads
# what is left of it. Both stay below the penalties.
BEYOND_EUR_PER_KWH, STEADYING_EUR_PER_KW2H = 0.3, 0.03


class Goal(ABC):
    bills: ClassVar[bool] = True  # whether what each home pays at its meter counts

    def own(self, problem: HomeProblem) -> HomeProblem:
        """A home's problem with those costs of its own that count."""
        return problem

    @abstractmethod
    def build(self, model: Any, devices: list[Any], span: tuple[float, float], hours: float) -> Any:
        """The cost, given the devices' power in each step and the least and most that it can be."""

    @abstractmethod
    def load(self, model: Any, fixed_kw: Floats) -> None: ...


class Separable(Goal):
    """A goal that one home can pursue while the others keep their plans."""

    def relaxed(self, problem: HomeProblem) -> HomeProblem:
        """Without the binaries, which tighten only the relaxation of a square."""
        return problem.relaxed()

    def in_own_unit(self, eur: float) -> dict[str, float]:
        """The quantity that a value of the objective stands for, if it is a single one."""
        return {}

    @abstractmethod
    def cost_eur(self, total_kw: Floats, hours: float) -> float: ...

    @abstractmethod
    def response(self, problem: HomeProblem, rest_kw: Floats, aim_kw: Floats) -> HomeProblem:
        """One home's problem given all others' power, and the total that the relaxation reaches."""


class OwnCosts(Separable):
    """Nothing is shared: the sum of each home's optimum."""

    def cost_eur(self, total_kw: Floats, hours: float) -> float:
        return 0.0

    def build(self, model: Any, devices: list[Any], span: tuple[float, float], hours: float) -> Any:
        return 0.0

    def load(self, model: Any, fixed_kw: Floats) -> None:
        pass

    def response(self, problem: HomeProblem, rest_kw: Floats, aim_kw: Floats) -> HomeProblem:
        return problem


@dataclass(frozen=True)
class Square(Separable):
    """`weight / 2` times the square, for each hour (Hidalgo Rodríguez 2020, equation 4.15)."""

    weight: float

    def relaxed(self, problem: HomeProblem) -> HomeProblem:
        return problem

    def cost_eur(self, total_kw: Floats, hours: float) -> float:
        return hours * self.weight / 2 * float(total_kw @ total_kw)

    def build(self, model: Any, devices: list[Any], span: tuple[float, float], hours: float) -> Any:
        envelope = Envelope.touching(np.linspace(*span, SHARED_TANGENTS + 1))
        return hours * build_pull(model, devices, envelope)

    def load(self, model: Any, fixed_kw: Floats) -> None:
        load_pull(model, np.full(len(fixed_kw), self.weight), fixed_kw)

    def response(self, problem: HomeProblem, rest_kw: Floats, aim_kw: Floats) -> HomeProblem:
        pull = np.full(len(rest_kw), self.weight)
        return replace(problem, terms=problem.terms.pulled(pull, -rest_kw))


@dataclass(frozen=True)
class SurplusAndPeak(Separable):
    """Bills do not count, so the bound is one on the surplus and the peak themselves."""

    weights: Weights
    bills = False

    def in_own_unit(self, eur: float) -> dict[str, float]:
        surplus, peak = self.weights.surplus_eur_per_kwh, self.weights.peak.eur_per_kw
        if surplus and peak:
            return {}
        return {"surplus_kwh": eur / surplus} if surplus else {"peak_kw": eur / peak}

    def own(self, problem: HomeProblem) -> HomeProblem:
        return priced(problem, Weights(0.0, Peak()), ties=0.0)

    def cost_eur(self, total_kw: Floats, hours: float) -> float:
        return self.weights.cost_eur(total_kw, hours)

    def build(self, model: Any, devices: list[Any], span: tuple[float, float], hours: float) -> Any:
        steps = range(len(devices))
        parameters(model, "fixed", steps)
        parameters(model, "surplus_price peak_price")
        model.total = pyo.Var(steps, doc=UNREAD)
        model.surplus = pyo.Var(steps, bounds=(0, None), doc=UNREAD)
        model.peak = pyo.Var(bounds=(0, None))
        model.rules = pyo.ConstraintList()
        for k in steps:
            model.rules.add(model.total[k] == model.fixed[k] + devices[k])
            model.rules.add(model.total[k] + model.surplus[k] >= 0)
            model.rules.add(model.total[k] <= model.peak)
            if self.weights.peak.both_ways:
                model.rules.add(-model.total[k] <= model.peak)
        surplus_kwh = hours * sum(model.surplus.values())
        return model.surplus_price * surplus_kwh + model.peak_price * model.peak

    def load(self, model: Any, fixed_kw: Floats) -> None:
        fill(model, fixed=fixed_kw)
        model.surplus_price.value = self.weights.surplus_eur_per_kwh
        model.peak_price.value = self.weights.peak.eur_per_kw

    def response(self, problem: HomeProblem, rest_kw: Floats, aim_kw: Floats) -> HomeProblem:
        """The home plans as if it stood behind one meter with all the others."""
        whole = replace(priced(problem, self.weights), fixed_kw=problem.fixed_kw + rest_kw)
        if not (peak := self.weights.peak).eur_per_kw:
            return whole
        whole = capped(whole, float(peak.loads_kw(aim_kw).max()))
        pull = np.full(len(aim_kw), STEADYING_EUR_PER_KW2H)
        terms = whole.terms._replace(limit_eur_per_kwh=np.full(len(aim_kw), BEYOND_EUR_PER_KWH))
        return replace(whole, terms=terms.pulled(pull, aim_kw))
