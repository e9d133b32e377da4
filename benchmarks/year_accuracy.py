"""`feederlab year` against a run of the whole year: its errors in per cent, and its time.

Usage: python -m benchmarks.year_accuracy OUT [tariff|batteries] [SEED ...]

Each whole year takes one core for 1 to 8 minutes. What is in OUT already is not run again.
"""

import sys
import time
from concurrent.futures import ProcessPoolExecutor
from functools import partial
from pathlib import Path

import pandas as pd

import feederlab
from feederlab.core.types import Json

YEAR = {"time.start": "2024-01-01", "time.days": 366}
DYNAMIC = {"file": "modelled-2024", "surcharge_eur_per_kwh": 0.17, "vat_percent": 19}
# By study: its values, and its cases. Dimming would cap the peak, so only one case has it.
STUDIES: Json = {
    "tariff": (
        "dynamic-tariff",
        {"cases.today.dimming.enabled": False, "cases.half.dimming.enabled": False},
        ["today", "half", "all"],
    ),
    "batteries": ("reference-week", {"tariff": DYNAMIC}, ["rules", "mpc"]),
}
TOTALS = ["imported_kwh", "load_losses_kwh", "energy_cost_eur", "saving_eur"]
TOTALS += ["dimming_interventions", "dimming_days", "dimming_hours", "deferred_kwh"]
PEAKS = ["peak_import_kw", "peak_export_kw", "max_limit_use_percent"]
SEEDS = "11", "12", "13"  # the method was tuned on seed 1


def study_of(name: str, seed: int) -> feederlab.Study:
    bundled, values, _ = STUDIES[name]
    return feederlab.Study.load(bundled).set(values | {"seed": seed})


def simulate(name: str, out: Path, run: tuple[int, str | None]) -> float:
    """One case's whole year or, without a case, the days of all. Returns its CPU seconds."""
    (seed, case), began = run, time.process_time()
    study, folder = study_of(name, seed), out / f"{name}-{seed}-{case or 'days'}"
    if not (note := folder.with_suffix(".seconds")).exists():
        if case:
            feederlab.run(study.set(YEAR), folder, cases=case, resume=True, workers=1)
        else:
            feederlab.year(study, folder, cases=STUDIES[name][2], resume=True, workers=1)
        note.write_text(str(time.process_time() - began))
    return float(note.read_text())


def errors(name: str, out: Path, seed: int) -> pd.DataFrame:
    cases = STUDIES[name][2]
    whole = pd.concat(feederlab.Results(out / f"{name}-{seed}-{case}").summary for case in cases)
    days = feederlab.YearResults(out / f"{name}-{seed}-days").summary
    true, found = (
        own.assign(saving_eur=own["net_cost_eur"].iloc[0] - own["net_cost_eur"])
        .filter([*TOTALS, *PEAKS])
        .astype(float)
        for own in (whole, days)
    )
    return 100 * (found / true.where(true != 0) - 1)


def main(folder: str, name: str = "tariff", *seeds: str) -> None:
    out, numbers = Path(folder), list(map(int, seeds or SEEDS))
    out.mkdir(parents=True, exist_ok=True)
    runs = [(seed, case) for case in [*STUDIES[name][2][::-1], None] for seed in numbers]
    with ProcessPoolExecutor() as pool:
        seconds = dict(zip(runs, pool.map(partial(simulate, name, out), runs), strict=True))
    table = pd.concat({seed: errors(name, out, seed) for seed in numbers}, names=["seed"])
    print(table.dropna(axis=1, how="all").round(1).T.to_string())
    days_s = sum(own for (_, case), own in seconds.items() if case is None)
    print(f"CPU time, against the whole years: {days_s / (sum(seconds.values()) - days_s):.2f}")


if __name__ == "__main__":
    main(*sys.argv[1:])
