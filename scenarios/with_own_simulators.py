"""Two other mosaik simulators in an ordinary run: mosaik-csv, and one in a process of its own.

Usage: python scenarios/with_own_simulators.py OUT    (needs mosaik-csv)
"""

import sys
import tempfile
from pathlib import Path

import pandas as pd

import feederlab

ELECTROLYSER = {
    "command": "%(python)s %(file)s %(addr)s",
    "file": Path(__file__).with_name("own_simulator.py"),
    "model": "Stack",
    "params": {"rated_kw": 30},
    "outputs": {"p_kw": "P_load[kW]"},
    "inputs": {"vm_pu": "Vm[pu]"},
}
SAUNA = {
    "simulator": "mosaik_csv:CSV",
    "start": {"sim_start": "{start}"},
    "model": "Data",
    "outputs": {"stove": "P_load[kW]"},
}

if __name__ == "__main__":
    times = pd.date_range("2024-10-07", periods=24 * 12, freq="5min", name="time")
    with tempfile.TemporaryDirectory() as folder:
        pd.Series(8.0 * (times.hour == 19), times, name="stove").to_csv(
            file := f"{folder}/sauna.csv"
        )
        values = {
            "time.days": 1,
            "homes.pv_battery.external": SAUNA,  # behind these homes' meters
            "homes.pv_battery.external.start.datafile": file,
            "homes.plant": {"count": 1, "external": ELECTROLYSER},  # at a connection of its own
        }
        study = feederlab.Study.load("reference-week").set(values)
        results = feederlab.run(study, sys.argv[1], cases=["rules", "mpc"])
    print(results.summary[["peak_import_kw", "external_load_kwh", "min_voltage_pu"]])
