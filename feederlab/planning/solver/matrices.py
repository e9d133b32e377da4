"""A linear Pyomo model as arrays, which follow its mutable parameters.

Pyomo's persistent interfaces evaluate each changing coefficient in Python, which takes longer
than HiGHS needs for a home. Here they are all one product of a sparse matrix.
"""

from collections.abc import Iterable, Sequence
from typing import Any, NamedTuple

import numpy as np
import pyomo.environ as pyo
from pyomo.core.expr.visitor import identify_mutable_parameters
from pyomo.repn import generate_standard_repn
from scipy.sparse import csr_array

from feederlab.core.errors import FeederlabError
from feederlab.core.interruption import stop_if_interrupted
from feederlab.core.types import Floats


class Numbers(NamedTuple):
    """A model's numbers at some values of its parameters. `entries` are those of the matrix."""

    offset: Floats
    costs: Floats
    least: Floats
    most: Floats
    least_sums: Floats
    most_sums: Floats
    entries: Floats


class Matrices:
    """A column for each of `variables`. Row i has the entries from `starts[i]` on, in `columns`."""

    def __init__(self, model: Any) -> None:
        self.variables = list(model.component_data_objects(pyo.Var))
        self.whole = np.array([own.is_integer() for own in self.variables], np.int32)
        column_of = {id(own): column for column, own in enumerate(self.variables)}
        starts, columns, entries, least_sums, most_sums = [0], [], [], [], []
        for constraint in model.component_data_objects(pyo.Constraint):
            stop_if_interrupted()
            least, body, most = constraint.to_bounded_expression()
            linear = _linear(body)
            columns += [column_of[id(own)] for own in linear.linear_vars]
            entries += linear.linear_coefs
            starts.append(len(columns))
            least_sums.append(-np.inf if least is None else least - linear.constant)
            most_sums.append(np.inf if most is None else most - linear.constant)
        self.starts, self.columns = np.array(starts, np.int32), np.array(columns, np.int32)
        objective, costs = _linear(model.objective.expr), [0.0] * len(self.variables)
        for own, cost in zip(objective.linear_vars, objective.linear_coefs, strict=True):
            costs[column_of[id(own)]] = cost
        least = [-np.inf if own.lower is None else own.lower for own in self.variables]
        most = [np.inf if own.upper is None else own.upper for own in self.variables]
        parts = [objective.constant], costs, least, most, least_sums, most_sums, entries
        self._ends = np.cumsum([len(part) for part in parts[:-1]])
        self._parameters, self._slopes, self._constants = _affine(n for p in parts for n in p)

    def numbers(self) -> Numbers:
        """At the parameters' present values."""
        values = np.array([parameter.value for parameter in self._parameters], float)
        return Numbers(*np.split(self._constants + self._slopes @ values, self._ends))


def _linear(expression: Any) -> Any:
    linear = generate_standard_repn(expression, compute_values=False, quadratic=False)
    if not linear.is_linear():
        raise FeederlabError(f"HiGHS cannot take {expression}, which is not linear.")
    return linear


def _affine(numbers: Iterable[Any]) -> tuple[list[Any], Any, Floats]:
    """The parameters in these expressions, each one's slope in each, and the constants."""
    places: dict[int, tuple[int, Any]] = {}
    constants, rows, columns, slopes = [], [], [], []
    for row, number in enumerate(numbers):
        if isinstance(number, int | float):
            constants.append(number)
            continue
        stop_if_interrupted()
        own = list(identify_mutable_parameters(number))
        constant, own_slopes = _probed(number, own)
        constants.append(constant)
        rows += [row] * len(own)
        columns += [places.setdefault(id(one), (len(places), one))[0] for one in own]
        slopes += own_slopes
    matrix = csr_array((slopes, (rows, columns)), shape=(len(constants), len(places)))
    return [parameter for _, parameter in places.values()], matrix, np.array(constants, float)


def _probed(expression: Any, parameters: Sequence[Any]) -> tuple[float, list[float]]:
    """Its value with all parameters at 0, and what a 1 in each adds."""
    if expression.is_parameter_type():
        return 0.0, [1.0]

    def at(values: Iterable[float]) -> float:
        for parameter, value in zip(parameters, values, strict=True):
            parameter.value = value
        return float(pyo.value(expression))

    before, count = [parameter.value for parameter in parameters], len(parameters)
    constant = at([0.0] * count)
    slopes = [at(unit) - constant for unit in np.eye(count).tolist()]
    if abs(at([2.0] * count) - constant - 2 * sum(slopes)) > 1e-6:
        raise FeederlabError(f"{expression} multiplies parameters. Give their product its own.")
    at(before)
    return constant, slopes
