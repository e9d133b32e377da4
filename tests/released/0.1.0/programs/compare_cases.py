"""Two controllers on a small feeder, read back from the stored results."""

import feederlab

study = feederlab.Study(
    {
        "time": {"start": "2024-06-10T10:00:00", "days": 0.125, "step_minutes": 60},
        "grid": {"source": "rural-13", "other_loads": "drop"},
        "homes": {
            "solar": {
                "count": 3,
                "household": {"kwh_per_year": 3500},
                "pv": {"peak_kw": {"min": 5, "max": 9}},
                "battery": {"capacity_kwh": 8, "power_kw": 4},
            }
        },
        "cases": {"rules": {"control": {"controller": "rules"}}, "capped": {}},
    }
).set({"time.warmup_days": 0, "cases.capped.control.controller": "rules"})
study = study.set({"cases.capped.inverters.feed_in_cap_fraction": 0.1})
feederlab.run(study, "out", cases="rules", workers=1)
feederlab.run(study, "out", resume=True, workers=1)

results = feederlab.Results("out")
peaks = results.summary["peak_export_kw"]
assert list(peaks.index) == ["rules", "capped"]
case = results["capped"]
assert len(case.homes) == 3
assert case.scenario["grid"]["source"] == "rural-13"
assert len(case.day("homes", "2024-06-10")) == 3 * case.summary["steps"] == 9
assert -case.table("feeder", ["p_kw"])["p_kw"].min() <= peaks["capped"]
assert case.groups.at["solar", "homes"] == 3
assert len(case.worst("trafo")) == 1
assert feederlab.verdict(case).holds == "yes"
assert feederlab.figures.feeder_power(results).data
