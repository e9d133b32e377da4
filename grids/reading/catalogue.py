"""Networks by name: pandapower's low-voltage ones, and SimBench's."""

import random
import re
from typing import Any

from feederlab.core.errors import InputError
from feederlab.grids.reading.files import quietly

_KERBER = "dorfnetz landnetz_freileitung_1 landnetz_freileitung_2 landnetz_kabel_1 landnetz_kabel_2"
_KERBER += " vorstadtnetz_kabel_1 vorstadtnetz_kabel_2"
_EXTREME = "dorfnetz dorfnetz_trafo landnetz_freileitung landnetz_freileitung_trafo landnetz_kabel"
_EXTREME += " landnetz_kabel_trafo vorstadtnetz_1 vorstadtnetz_2 vorstadtnetz_trafo_1"
_EXTREME += " vorstadtnetz_trafo_2"
_SYNTHETIC = "synthetic_voltage_control_lv_network"
BUILT_IN: dict[str, tuple[str, ...]] = {
    **{f"kerber_{kind}": (f"create_kerber_{kind}",) for kind in _KERBER.split()},
    **{f"kb_extrem_{kind}": (f"kb_extrem_{kind}",) for kind in _EXTREME.split()},
    **{
        name: (f"create_{name}",) for name in ("cigre_network_lv", "dickert_lv_network", _SYNTHETIC)
    },
    **{
        f"synthetic_{kind}": (f"create_{_SYNTHETIC}", kind)
        for kind in ("rural_1", "rural_2", "village_1", "village_2", "suburb_1")
    },
    **{
        name: (name,)
        for name in (
            "lv_schutterwald",
            "ieee_european_lv_asymmetric",
            "panda_four_load_branch",
            "four_loads_with_branches_out",
            "simple_four_bus_system",
        )
    },
}
SIMBENCH = re.compile(r"1-(MV)?LV-[a-z]+\d?-[\w.]*-[012]-(no_)?sw", re.IGNORECASE)


def catalogued(source: str) -> str | None:
    """The name as it is listed, if it is one."""
    if SIMBENCH.fullmatch(source):
        number, level, rest = source.split("-", 2)
        return f"{number}-{level.upper()}-{rest.lower()}"
    name = source.lower().replace("-", "_").removeprefix("create_")
    return name if name in BUILT_IN else None


def build(name: str) -> Any:
    with quietly():
        return _built_in(*BUILT_IN[name]) if name in BUILT_IN else _simbench(name)


def _built_in(function: str, *arguments: str) -> Any:
    from pandapower import networks  # slow to import

    state = random.getstate()
    random.seed(0)  # Kerber's networks draw their house connections' cables
    try:
        return getattr(networks, function)(*arguments)
    finally:
        random.setstate(state)


def _simbench(code: str) -> Any:
    try:
        import simbench
    except ImportError:
        message = "is a SimBench code. Install feederlab with the extra simbench."
        raise InputError.of(code, message) from None
    if code not in simbench.collect_all_simbench_codes():
        raise InputError.of(code, "no such SimBench grid. One is 1-LV-rural1--0-sw.")
    net = simbench.get_simbench_net(code)
    for name in ("profiles", "loadcases"):
        net.pop(name, None)
    return net
