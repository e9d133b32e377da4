"""The cheapest choice of one option at each site, under linear limits."""

from typing import Any

import numpy as np
from highspy import Highs, MatrixFormat, ObjSense, SolutionStatus
from scipy.sparse import csr_array, vstack

from feederlab.core.types import Floats, Ints

GAP, MOST_NODES = 0.005, 200  # nodes, and not seconds, so that every machine finds the same


def select(sites: Ints, costs: Floats, rows: Floats, most: Floats, whole: Any) -> Floats | None:
    """The share of each option, such that `rows @ shares <= most`, or None if there are none.

    `sites` numbers each option's site from 0. The options that are not `whole` may be mixed.
    """
    count, ones = len(costs), np.ones(sites.max() + 1)
    one_each = csr_array((np.ones(count), (sites, np.arange(count))))
    matrix, highs = vstack([one_each, csr_array(rows)], "csr"), Highs()
    for name, value in (
        ("output_flag", False),
        ("mip_rel_gap", GAP),
        ("mip_max_nodes", MOST_NODES),
    ):
        highs.setOptionValue(name, value)
    sizes = count, matrix.shape[0], matrix.nnz
    kinds = int(MatrixFormat.kRowwise), int(ObjSense.kMinimize)
    sums = np.r_[ones, np.full(len(most), -np.inf)], np.r_[ones, most]
    entries = matrix.indptr.astype(np.int32), matrix.indices.astype(np.int32), matrix.data
    bounds = np.zeros(count), np.ones(count)
    highs.passModel(*sizes, *kinds, 0.0, costs, *bounds, *sums, *entries, whole.astype(np.int32))
    highs.run()
    if highs.getInfo().primal_solution_status != SolutionStatus.kSolutionStatusFeasible:
        return None
    return np.array(highs.getSolution().col_value)
