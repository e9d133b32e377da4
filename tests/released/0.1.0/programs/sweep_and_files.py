"""A sweep from Python, and its files as pandas and json read them."""

import json
from pathlib import Path

import pandas as pd

import feederlab

Path("home.toml").write_text("""
time = { start = 2024-01-15, days = 0.125, step_minutes = 60, warmup_days = 0 }
grid.source = "none"
control.controller = "rules"
homes.one.household = { kwh_per_year = 4000, profile = "h0" }
""")
key = "homes.one.household.kwh_per_year"
swept = feederlab.sweep(
    feederlab.Study.load("home.toml"), {key: [2000, 4000]}, "out", seeds=1, workers=1
)
assert swept.complete
small, large = swept.runs.sort_values(key)["peak_import_kw"]
assert abs(large - 2 * small) < 1e-6

folder = Path("out", pd.read_csv("out/runs.csv")["folder"][0])
summary = json.loads((folder / "summary.json").read_text())
assert summary["complete"]
assert pd.read_parquet(folder / "feeder.parquet")["p_kw"].max() == summary["peak_import_kw"]
assert list(pd.read_csv(folder / "homes.csv")["group"]) == ["one"]
again = feederlab.run(feederlab.Study.load(folder / "scenario.toml"), "again", workers=1)
assert list(again.summary["peak_import_kw"]) == [summary["peak_import_kw"]]
