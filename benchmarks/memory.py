"""What one more home adds to a run's peak memory at steps of one minute, against the estimate.

Usage: python -m benchmarks.memory [SETTING]...
"""

import sys
from typing import Any

import feederlab
from benchmarks.measuring import measure
from feederlab.scenario.size import memory_bytes

HOME = {
    "household": {"kwh_per_year": 4000},
    "pv": {"peak_kw": 8},
    "battery": {"capacity_kwh": 10, "power_kw": 5},
    "ev": {},
    "heat": {"space_kwh_per_year": 12_000, "hot_water_kwh_per_year": 2000},
    "heat_pump": {"max_kw": 4},
    "tank": {"capacity_kwh": 12},
}
FEW = 10
BRIEF = {"time.days": 2 / 1440}  # long enough to plan, and to save the state
# Each shows one part: a day of results, a forecast's history, or the plans over a horizon.
SETTINGS: dict[str, tuple[int, dict[str, Any]]] = {
    "rules": (400, {"control.controller": "rules", "time.days": 1}),
    "mpc": (400, BRIEF),
    "adaptive": (400, BRIEF | {"control.forecast": "adaptive"}),
    "admm": (400, BRIEF | {"manager.strategy": "admm", "manager.max_rounds": 2}),
}


def study_of(homes: int, values: dict[str, Any]) -> feederlab.Study:
    tables = {
        "time": {"start": "2024-03-14", "step_minutes": 1, "warmup_days": 0},
        "grid": {"source": "none"},
        "homes": {"all": HOME | {"count": homes}},
    }
    return feederlab.Study(tables).set(values)


def main(names: list[str]) -> None:
    for name in names or SETTINGS:
        more, values = SETTINGS[name]
        studies = study_of(FEW, values), study_of(FEW + more, values)
        few, many = (measure("base", {}, s, workers=1).megabytes for s in studies)
        low, high = (memory_bytes(case.clock, case.groups) for s in studies for case in s.cases())
        print(
            f"{name}: {1e3 * (many - few) / more:.0f} kB a home, "
            f"estimated {(high - low) / 1e3 / more:.0f}; {few:.0f} MB with {FEW} homes"
        )


if __name__ == "__main__":
    main(sys.argv[1:])
