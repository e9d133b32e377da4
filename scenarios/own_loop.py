"""The loop in one's own hands: after a step with much import, all batteries give what they can.

Usage: python scenarios/own_loop.py OUT
"""

import sys

import feederlab

THRESHOLD_KW = 110.0

if __name__ == "__main__":
    study = feederlab.Study.load("reference-week").set({"time.days": 1})
    with feederlab.Simulation(study, "rules") as simulation:
        batteries = simulation.homes.query("battery_power_kw > 0").index
        for out in (None, sys.argv[1]):  # first as the rules have it, and then steered and recorded
            seen, peak_kw = simulation.reset(out=out), 0.0
            while not seen.done:
                actions = {}
                if out and seen.grid and seen.grid.p_kw > THRESHOLD_KW:
                    actions = dict.fromkeys(batteries, feederlab.SetPoints(battery_kw=-1.5))
                seen = simulation.step(actions)
                peak_kw = max(peak_kw, seen.meters["p_kw"].sum())
            print(f"{'steered' if out else 'by the rules'}: {peak_kw:.1f} kW")
