"""How long negotiations take, and how near they come to agreement."""

from feederlab.report.figures.chart import Chart
from feederlab.report.figures.style import LOCAL_TIME, blank, clock_ms, recorded, thinned
from feederlab.results.stored import Results

RARE = 0.05  # of the steps. A line would hardly show the rounds of so few
RESIDUALS = {
    "primal": ("primal_residual_kw", "Primal residual (kW)"),
    "dual": ("dual_residual_eur_per_kwh", "Dual residual (EUR/kWh)"),
}


def rounds(results: Results) -> Chart:
    figure = blank(LOCAL_TIME, "Rounds in a step", 280)
    for case, look in recorded(results):
        if case.summary["mean_rounds"]:
            feeder = case.table("feeder", ["time", "rounds"])
            if rare := (feeder["rounds"] > 0).mean() < RARE:
                feeder = feeder[feeder["rounds"] > 0]
            points = thinned(results, clock_ms(case, feeder["time"]), feeder["rounds"])
            look |= {"line": look["line"] | {"shape": "hv"}, "mode": "markers" if rare else "lines"}
            figure.add(**points, **look)
    return figure.axis("y", rangemode="tozero")


def residuals(results: Results, kind: str = "primal") -> Chart:
    """The median after each round, over the steps that had so many. `kind` may also be dual."""
    name, title = RESIDUALS[kind]
    figure = blank("Round", title, 300)
    for case, look in recorded(results):
        noted = case.table("diagnostics", ["round", "name", "value"])
        medians = noted[noted["name"] == name].groupby("round")["value"].median()
        if (medians := medians[medians > 0]).size:
            points = thinned(results, medians.index.to_numpy(float), medians)
            look["mode"] = "lines+markers"
            figure.add(**points, **look)
    return figure.axis("y", type="log", dtick="D2", tickformat="~g")
