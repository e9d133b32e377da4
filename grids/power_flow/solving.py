"""One balanced power flow of a network as it stands."""

import re
from copy import deepcopy
from typing import Any

from feederlab.core.errors import InputError
from feederlab.grids.reading.files import quietly


def solved_copy(net: Any) -> Any:
    """A copy with the results of its power flow, or None if that has no solution."""
    import pandapower as pp  # slow to import

    net = deepcopy(net)
    try:
        with quietly():
            pp.runpp(net, numba=False)
    except pp.LoadflowNotConverged:
        return None
    except Exception as error:  # pandapower checks little before it calculates
        reason = " ".join(re.sub(r"\x1b\[[\d;]*m", "", str(error)).split())[:200]
        message = f"pandapower cannot calculate it ({type(error).__name__}: {reason})."
        raise InputError.of("grid", f"{message} Its diagnostic() may show why.") from error
    return net
