"""The figure of a sweep."""

import pandas as pd

from feederlab.core.errors import InputError, suggest
from feederlab.report.figures.chart import Chart
from feederlab.report.figures.style import blank, look_of, text
from feederlab.results.catalogue.entries import Indicator
from feederlab.results.questions.sweep import SweepResults

APART = 0.012  # of the axis, between the cases


def point_labels(results: SweepResults, rows: pd.DataFrame) -> list[str]:
    values = rows[results.keys].astype(str)
    return [", ".join(own) for own in values.to_numpy()]


def sweep_means(
    results: SweepResults, indicator: str = "peak_import_kw", paired: bool = False
) -> Chart:
    """Each case's mean and its confidence interval or, if `paired`, those of its difference."""
    table, keys = results.summary, results.keys
    if not len(rows := table[table["indicator"] == indicator]):
        remedy = suggest(indicator, table["indicator"].unique())
        raise InputError.of(str(results.folder), f"no indicator {indicator!r}. {remedy}")
    about = results.indicators.get(indicator)
    about = about if about and about.label else Indicator(indicator, indicator)
    numeric = len(keys) == 1 and pd.api.types.is_numeric_dtype(rows[keys[0]])
    labels = pd.Series(point_labels(results, rows) if keys else rows["case"], rows.index)
    x = rows[keys[0]] if numeric else pd.Series(pd.factorize(labels)[0], rows.index)
    rows = rows.assign(x=x, label=labels.map(text)).sort_values("x", kind="stable")
    ticks = rows.drop_duplicates("x")
    axis = {"title": text(", ".join(keys)), "tickvals": ticks["x"], "ticktext": ticks["label"]}
    title = f"Against {results.order[0]}" if paired else about.label.strip()
    figure = blank(
        axis | {"zeroline": False}, f"{title} ({about.shown_unit})".removesuffix(" ()"), 320
    )
    mean, ends = ("difference", "difference_ci_") if paired else ("mean", "ci_")
    step = APART * ((x.max() - x.min()) or 1) * bool(keys)
    for name, own in rows.dropna(subset=mean).groupby("case", sort=False):
        line, y = look_of(results, name), about.scale * own[mean]
        spread = about.scale * own[f"{ends}high"] - y
        figure.add(
            x=own["x"] + step * (results.order.index(name) - (len(results.order) - 1) / 2),
            y=y,
            error_y={"array": spread, "thickness": 1.2, "width": 3},
            name=name,
            line=line,
            mode="lines+markers" if numeric else "markers",
            text=own["label"],
            hovertemplate="%{text}: %{y:.4~g}",
        )
    if paired:
        figure.axis("y", rangemode="tozero")
    return figure.set(hovermode="closest")
