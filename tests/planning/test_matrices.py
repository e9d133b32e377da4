"""A Pyomo model as arrays, against Pyomo's own values."""

import numpy as np
import pyomo.environ as pyo
import pytest
from scipy.sparse import csr_array

from benchmarks.random_homes import sample
from feederlab.core.errors import FeederlabError
from feederlab.planning.solver.formulation import home
from feederlab.planning.solver.formulation.parts import Shape
from feederlab.planning.solver.matrices import Matrices

EVERYTHING = Shape(True, True, True, True, True, True, True)


@pytest.mark.parametrize("seed", range(3))
def test_the_arrays_follow_any_values_of_the_parameters(seed):
    model, random = pyo.ConcreteModel(), np.random.default_rng(seed)
    home.build_home(model, sample(seed, steps=8).problem, EVERYTHING)
    model.objective = pyo.Objective(expr=model.cost)
    matrices = Matrices(model)
    for parameter in model.component_data_objects(pyo.Param):
        parameter.value = random.normal()
    point = random.normal(size=len(matrices.variables))
    for variable, value in zip(matrices.variables, point.tolist(), strict=True):
        variable.set_value(value, skip_validation=True)
    numbers, rules = matrices.numbers(), list(model.component_data_objects(pyo.Constraint))
    sums = (
        csr_array((numbers.entries, matrices.columns, matrices.starts), (len(rules), len(point)))
        @ point
    )
    assert numbers.offset + numbers.costs @ point == pytest.approx([pyo.value(model.objective)])
    assert sums - numbers.least_sums == pytest.approx([rule.lslack() for rule in rules])
    assert numbers.most_sums - sums == pytest.approx([rule.uslack() for rule in rules])
    most = [np.inf if own.ub is None else own.ub for own in matrices.variables]
    assert numbers.most == pytest.approx(most)


@pytest.mark.parametrize(
    ("term", "words"),
    [(lambda m: m.x * m.x, "not linear"), (lambda m: m.a * m.b * m.x, "multiplies parameters")],
)
def test_what_the_arrays_cannot_follow_is_refused(term, words):
    model = pyo.ConcreteModel()
    model.x, model.a, model.b = pyo.Var(), *(pyo.Param(mutable=True, initialize=1) for _ in "ab")
    model.objective = pyo.Objective(expr=term(model))
    with pytest.raises(FeederlabError, match=words):
        Matrices(model)
