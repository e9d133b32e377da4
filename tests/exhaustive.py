"""Every plan for a small grid, judged by a power flow and by prices that are written out here.

Two cables leave the busbar at bus 1: one through buses 2, 3 and 4, and one through 5 and 6. An open
line ties 4 to 6, and switches could part 3 from 2, or 4 from 3.
"""

from itertools import product

import numpy as np
import pandapower as pp

import feederlab

ENDS = [(1, 2), (2, 3), (3, 4), (1, 5), (5, 6), (4, 6)]
TIE, SWITCHED = 5, (1, 2)
OLD, NEW = (0.642 + 0.083j, 0.142), (0.125 + 0.08j, 0.364)  # ohms a km, and kA
# A line as it is, doubled, replaced, and replaced by two: ohms a km, kA and EUR a metre.
OPTIONS = np.array(
    [(*OLD, 0), (OLD[0] / 2, 2 * OLD[1], 150), (*NEW, 150), (NEW[0] / 2, 2 * NEW[1], 175)]
)
SIZES_KVA, CAPS = (100, 160, 250), (None, 0.7, 0.5)
YEARS = (1 - 1.04**-40) / (1 - 1 / 1.04)  # the present value of a euro in each of 40 years


def small_study(seed):
    """With lengths, demands and plants by the seed, for twelve hours of a bright day in March."""
    random, net = np.random.default_rng(seed), pp.create_empty_network()
    pp.create_buses(net, 7, [20, *[0.4] * 6])
    pp.create_ext_grid(net, 0)
    pp.create_transformer_from_parameters(net, 0, 1, 0.1, 20, 0.4, 1.2, 4, 0, 0)
    for ends in ENDS:
        pp.create_line(net, *ends, round(random.uniform(0.03, 0.16), 3), "NAYY 4x50 SE")
    for line in (*SWITCHED, TIE):
        pp.create_switch(net, ENDS[line][1], line, "l", closed=line != TIE)
    most_kwh, most_kw = random.uniform(6e4, 16e4), random.uniform(15, 60)
    rows = {
        f"No. {bus}": {
            "bus": bus,
            "household": {"kwh_per_year": random.uniform(0.3, 1) * most_kwh, "profile": "h0"},
            "pv": {"peak_kw": random.uniform(0.3, 1) * most_kw, "azimuth_deg": 180},
        }
        for bus in range(2, 7)
    }
    time = {"start": "2024-03-26T09:00:00", "days": 0.5, "step_minutes": 60, "warmup_days": 0}
    offer = {"transformer_kva": list(SIZES_KVA), "cable_types": ["NAYY 4x240 SE"]}
    offer |= {"reactive": ["cos-phi-p"], "feed_in_cap_fractions": list(CAPS[1:])}
    tables = {
        "time": time,
        "grid": {"source": net},
        "control": {"controller": "rules"},
        "homes": {"own": {"rows": rows}},
        "reinforce": offer | {"forbid": ["tap-changer", "fixed-tap"]},
    }
    return feederlab.Study(tables), 1e3 * net.line["length_km"].to_numpy()


def least_present_value(run, metres, with_control=True, with_copper=True):
    """Of all plans that hold, for the homes of this run. Infinite if none does."""
    homes, peak_kw = run.table("homes"), run.homes["pv_peak_kw"].to_numpy()
    p_kw, q_kvar, pv_kw = (homes[c].to_numpy().reshape(-1, 5) for c in ("p_kw", "q_kvar", "pv_kw"))
    least, today_kwh = np.inf, None
    for (lines, own_m, way_eur), kva, cap, reactive in product(
        _arrangements(metres) if with_copper else _arrangements(metres)[:1],
        SIZES_KVA if with_copper else SIZES_KVA[:1],
        CAPS if with_control else CAPS[:1],
        (False, True)[: 1 + with_control],
    ):
        choices = [range(4 * with_copper or 1) if line < 6 else [2] for line, _, _ in lines]
        chosen = OPTIONS[np.array(list(product(*choices)))]
        lengths = np.array([own_m[line] for line, _, _ in lines])
        is_old = np.array([line < 6 for line, _, _ in lines])
        copper_eur = (chosen[..., 2].real * lengths * is_old).sum(axis=1)
        copper_eur = copper_eur + (kva > 100) * (10_000 + 20 * kva)
        lost_kw = 0 * pv_kw if cap is None else np.clip(-p_kw - cap * peak_kw, 0, pv_kw)
        left_kw = pv_kw - lost_kw
        cos_phi = 1 - np.where(peak_kw > 4.6, 0.1, 0.05) * np.clip(2 * left_kw / peak_kw - 1, 0, 1)
        kvar = reactive * left_kw * np.tan(np.arccos(cos_phi))
        ohms = chosen[..., 0] * lengths / 1e3
        pu, amperes, losses_kw = _flow(lines, ohms, kva, p_kw + lost_kw + 1j * (q_kvar + kvar))
        plants_kw = np.minimum(left_kw, (cap or np.inf) * peak_kw)
        risen_pu = _flow(lines, ohms, kva, -plants_kw + 1j * kvar)[0]
        ratings_a = np.c_[np.full(len(ohms), kva / 0.4 / 3**0.5), 1e3 * chosen[..., 1].real]
        holds = (pu.min(axis=(1, 2)) >= 0.95) & (risen_pu.max(axis=(1, 2)) <= 1.03)
        holds &= (amperes.max(axis=1) <= ratings_a).all(axis=1)
        losses_kwh = 8760 * losses_kw.mean(axis=1)
        if today_kwh is None:
            today_kwh = losses_kwh[0]
            if holds[0]:
                return 0.0
        yearly_eur = 0.10 * (losses_kwh - today_kwh) + 0.08 * 8760 * lost_kw.sum(axis=1).mean()
        eur = copper_eur * (1 + 0.01 * YEARS) + way_eur + YEARS * yearly_eur
        least = min(least, (eur + 5 * 50 * bool(cap or reactive))[holds].min(initial=np.inf))
    return least


def _arrangements(metres):
    """Each has its lines as (number, from, to) in the order of supply, their lengths, and its cost.

    A line from number 6 on is the new cable of a split, of which there may be one.
    """
    trees = {0: [0, 1, 2, 3, 4], 1: [0, 3, 4, -5, -2], 2: [0, 1, 3, 4, -5]}
    found = []
    for moved, numbers in trees.items():
        lines = [(abs(n), *ENDS[abs(n)][:: -1 if n < 0 else 1]) for n in numbers]
        found.append((lines, metres, 1000 * bool(moved)))
        distance_m = {1: 0.0}
        for place, (line, start, end) in enumerate(lines):
            distance_m[end] = distance_m[start] + metres[line]
            if start != 1:
                split = [*lines[:place], (6, 1, end), *lines[place + 1 :]]
                eur = (3000 + 150 * distance_m[end]) * (1 + 0.01 * YEARS) + 1000 * bool(moved)
                found.append((split, [*metres, distance_m[end]], eur))
    return found


def _flow(lines, ohms, kva, power_kva):
    """A backward and forward sweep. Results are by plan, step and bus or branch."""
    branches = [(0, 1), *((start, end) for _, start, end in lines)]
    trafo_ohm = 160 / kva * (0.012 + 1j * np.sqrt(0.04**2 - 0.012**2))
    ohms, rated_v = np.c_[np.full(len(ohms), trafo_ohm), ohms], 400 / 3**0.5
    feeds = np.zeros((7, len(branches)))  # whether a bus's current flows through a branch
    for branch, (start, end) in enumerate(branches):
        feeds[end] = feeds[start] + (np.arange(len(branches)) == branch)
    volts = np.full((len(ohms), len(power_kva), 5), rated_v, complex)
    for _ in range(12):
        amperes = np.conj(1e3 * power_kva / 3 / volts) @ feeds[2:]
        volts = rated_v - (amperes * ohms[:, None]) @ feeds[2:].T
    losses_kw = 3e-3 * (np.abs(amperes) ** 2 * ohms.real[:, None]).sum(axis=2)
    return np.abs(volts) / rated_v, np.abs(amperes), losses_kw
