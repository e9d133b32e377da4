"""Small random networks with every kind of element that pandapower has, and their reading."""

from copy import deepcopy
from functools import cache

import numpy as np
import pandapower as pp
import pandas as pd

from feederlab.grids.reading.files import quietly
from feederlab.grids.reading.sources import GridSettings

CABLES = ("NAYY 4x50 SE", "NAYY 4x120 SE", "NAYY 4x150 SE")
TAP = {"tap_neutral": 0, "tap_min": -2, "tap_max": 2, "tap_step_percent": 2.5, "tap_side": "hv"}


def street():
    """250 kVA and one cable. Bus 1 is the busbar, and buses 2 to 5 have a load of 3 kW each."""
    return deepcopy(_street())


@cache  # an empty network is slow to make
def _street():
    net = pp.create_empty_network()
    pp.create_buses(net, 6, [20, *[0.4] * 5])
    pp.create_ext_grid(net, 0)
    transformer(net, 0, 1)
    pp.create_lines(net, [1, 2, 3, 4], [2, 3, 4, 5], 0.06, CABLES[2])
    pp.create_loads(net, [2, 3, 4, 5], 0.003)
    return net


def loaded(net, path, **changes):
    with quietly():
        (pp.to_excel if path.suffix == ".xlsx" else pp.to_json)(net, str(path))
    return GridSettings(source=str(path), **changes).load()


def told(network, doubts):
    return " ".join(note.text for note in network.notes if note.is_doubt == doubts)


def transformer(net, high, low):
    more = TAP | {"shift_degree": 150, "tap_pos": 0, "tap_changer_type": "Ratio"}
    pp.create_transformer_from_parameters(net, high, low, 0.25, 20, 0.4, 1.3, 4, 0.4, 0.3, **more)


def tap_table(net):
    """Uneven steps, with an impedance that changes."""
    steps = np.arange(-2, 3)
    rows = {"id_characteristic": 0, "step": steps, "angle_deg": 0.0, "vkr_percent": 1.3}
    rows |= {"voltage_ratio": [0.94, 0.98, 1, 1.01, 1.04], "vk_percent": 4 + 0.3 * steps}
    net["trafo_characteristic_table"] = pd.DataFrame(rows)
    net.trafo.loc[0, ["id_characteristic_table", "tap_dependency_table"]] = 0, True
    net.trafo.loc[0, "tap_changer_type"] = "Tabular"


class Builder:
    """Each public method adds one kind of element, or sets one property."""

    def __init__(self, seed, index_step):
        self.rng, self.net, self._index_step = np.random.default_rng(seed), street(), index_step
        self.net.sn_mva = float(self.rng.choice([0.1, 1, 100]))
        self.net.ext_grid["vm_pu"] = self.rng.uniform(0.98, 1.03)
        self.net.trafo["tap_pos"] = float(self.rng.integers(-2, 3))
        self.net.line["length_km"] = self.rng.uniform(0.02, 0.12, 4)

    def _bus(self):
        return int(self.rng.integers(2, 6))

    def _mw(self):
        return self.rng.uniform(0.003, 0.015)

    def _spur(self):
        """A new bus with a load."""
        bus = pp.create_bus(self.net, 0.4, index=self.net.bus.index.max() + self._index_step)
        pp.create_load(self.net, bus, self._mw())
        return bus

    def load(self):
        pp.create_load(self.net, self._bus(), self._mw(), 0.002, scaling=0.7, type="house")

    def delta_load(self):
        pp.create_load(self.net, self._bus(), self._mw(), 0.002, type="delta")

    def sgen(self):
        pp.create_sgen(self.net, self._bus(), self._mw(), -0.002, scaling=0.8, type="PV")

    def storage(self):
        pp.create_storage(self.net, self._bus(), self._mw() - 0.009, 0.1, 0.001, scaling=0.9)

    def motor(self):
        more = {"efficiency_percent": 90, "loading_percent": 80}
        pp.create_motor(self.net, self._bus(), self._mw(), 0.85, **more)

    def ward(self):
        pp.create_ward(self.net, self._bus(), self._mw() - 0.009, 0.001, self._mw(), 0.002)

    def xward(self):
        pp.create_xward(self.net, 2, self._mw(), 0.001, self._mw(), 0.002, 0.1, 0.5, 1.0)

    def shunt(self):
        pp.create_shunt(self.net, self._bus(), -self._mw(), 0.001, vn_kv=0.42, step=2, max_step=3)

    def gen(self):
        bus = self._spur()
        pp.create_line_from_parameters(self.net, self._bus(), bus, 1, 0.05, 0.4, 0, 0.3)
        pp.create_gen(self.net, bus, self._mw(), 1.0)

    def svc(self):
        pp.create_svc(self.net, 3, 2, -8, 1.0, 140, controllable=False)

    def ssc(self):
        pp.create_ssc(self.net, 4, 0, 0.5, 1.0, vm_internal_pu=1.0, controllable=False)

    def dcline(self):
        ends = self._spur(), self._spur()
        for bus in ends:
            pp.create_line_from_parameters(self.net, self._bus(), bus, 1, 0.05, 0.4, 0, 0.3)
        pp.create_dcline(self.net, *ends, self._mw(), 2, 0.0002, 1.0, 1.0)

    def tcsc(self):
        pp.create_tcsc(self.net, 2, 4, 0.2, -2, 0.001, 150, controllable=False)

    def asymmetric_load(self):
        more = {"q_b_mvar": 0.001, "scaling": 0.9}
        pp.create_asymmetric_load(self.net, self._bus(), self._mw() / 2, self._mw() / 4, **more)

    def asymmetric_sgen(self):
        pp.create_asymmetric_sgen(self.net, self._bus(), p_c_mw=self._mw() / 2)

    def voltage_dependent_load(self):
        """Alone at its bus, where pandapower calculates it rightly."""
        pp.create_line(self.net, self._bus(), self._spur(), 0.03, CABLES[0])
        columns = ["q_mvar", "const_z_p_percent", "const_z_q_percent", "const_i_p_percent"]
        self.net.load.loc[self.net.load.index[-1], columns] = 0.002, 60, 100, 20

    def impedance(self):
        pp.create_impedance(self.net, self._bus(), self._spur(), 0.02, 0.01, 0.1)

    def one_way_impedance(self):
        pp.create_impedance(self.net, self._bus(), self._spur(), 0.02, 0.01, 0.1, rtf_pu=0.021)

    def switch(self):
        pp.create_switch(self.net, self._bus(), self._spur(), "b")

    def switch_with_impedance(self):
        pp.create_switch(self.net, self._bus(), self._spur(), "b", z_ohm=0.05)

    def rated_switch(self):
        pp.create_switch(self.net, self._bus(), self._spur(), "b", in_ka=0.063)

    def ring(self):
        line = pp.create_line(self.net, 1, 5, 0.2, CABLES[1], parallel=2, df=0.8)
        pp.create_switch(self.net, 5, line, "l", closed=bool(self.rng.integers(2)))

    def leaky_line(self):
        more = {"g_us_per_km": 500 * self.rng.integers(2)}
        pp.create_line_from_parameters(self.net, 3, self._spur(), 0.1, 0.3, 0.1, 0, 0.2, **more)

    def warm_lines(self):
        self.net.line["temperature_degree_celsius"] = 70.0
        pp.set_user_pf_options(self.net, consider_line_temperature=True)

    def limited_sgen(self):
        pp.create_sgen(self.net, self._bus(), 0.02, max_p_mw=0.01, min_p_mw=0.0)
        pp.set_user_pf_options(self.net, enforce_p_lims=True)

    def dead_bus(self):
        bus = self._spur()
        pp.create_line(self.net, self._bus(), bus, 0.1, CABLES[0])
        self.net.bus.loc[bus, "in_service"] = False

    def out_of_service(self):
        pp.create_gen(self.net, 5, 0.01, in_service=False)
        pp.create_storage(self.net, 5, 0.01, 0.1, in_service=False)
        pp.create_impedance(self.net, 2, 5, 0.02, 0.01, 0.1, in_service=False)

    def low_side_tap(self):
        self.net.trafo.loc[0, "tap_side"] = "lv"

    def second_tap(self):
        second = {f"tap2{key[3:]}": value for key, value in TAP.items()}
        second |= {"tap2_pos": 1.0, "tap2_changer_type": "Ratio", "tap2_step_degree": 0.0}
        for column, value in (second | {"tap2_step_percent": 1.0}).items():
            self.net.trafo.loc[0, column] = value

    def tap_table(self):
        tap_table(self.net)

    def vector_group(self):
        group = self.rng.choice(["Dyn5", "Yzn", "Yyn"])
        columns = ["vk0_percent", "vkr0_percent", "mag0_percent", "mag0_rx", "si0_hv_partial"]
        self.net.trafo.loc[0, columns] = 6.0, 2.0, 100.0, 0.1, 0.9
        self.net.trafo.loc[0, "vector_group"] = group

    def weak_source(self):
        self.net.ext_grid.loc[0, ["s_sc_max_mva", "rx_max"]] = 8.0, 0.3

    def second_slack(self):
        high, low = pp.create_bus(self.net, 20), self._spur()
        pp.create_ext_grid(self.net, high, 1.01)
        transformer(self.net, high, low)
        pp.create_line(self.net, low, 5, 0.3, CABLES[0])

    def slack_generator(self):
        high, low = pp.create_bus(self.net, 20), self._spur()
        pp.create_gen(self.net, high, 0.0, 1.01, slack=True)
        transformer(self.net, high, low)

    def trafo3w(self):
        middle, low = pp.create_bus(self.net, 10), self._spur()
        pp.create_load(self.net, middle, 0.05)
        tap = TAP | {"tap_side": self.rng.choice(["hv", "mv", "lv"]), "tap_pos": 1}
        tap |= {"tap_changer_type": "Ratio", "tap_at_star_point": bool(self.rng.integers(2))}
        sizes = 20, 10, 0.4, 0.4, 0.3, 0.1, 6, 4, 5, 1.0, 1.1, 1.2, 0.5, 0.3
        pp.create_transformer3w_from_parameters(
            self.net, 0, middle, low, *sizes, shift_lv_degree=150, tap_step_degree=0, **tap
        )


KINDS = [name for name in vars(Builder) if not name.startswith("_")]


def random_grid(seed, kinds):
    builder = Builder(seed, 1 if "ssc" in kinds else 7)  # pandapower's ssc fails on gaps
    for kind in kinds:
        getattr(builder, kind)()
    if "temperature_degree_celsius" in builder.net.line:
        builder.net.line["temperature_degree_celsius"] = 70.0
    return builder.net
