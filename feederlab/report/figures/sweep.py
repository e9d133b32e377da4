"""The figure of a sweep."""

from textwrap import wrap

import pandas as pd

from feederlab.core.errors import InputError, suggest
from feederlab.report.figures.chart import Chart
from feederlab.report.figures.style import blank, look_of, text
from feederlab.results.catalogue.entries import Indicator, words_and_unit
from feederlab.results.questions.sweep import SweepResults

APART = 0.012  # of the axis, between the cases
TITLE_WIDTH = 32
DEVICE_WORDS = {"pv": "PV", "ev": "car", "chp": "CHP"}


def point_labels(results: SweepResults, rows: pd.DataFrame) -> list[str]:
    values = rows[results.keys].astype(str)
    return [", ".join(own) for own in values.to_numpy()]


def key_title(results: SweepResults) -> str:
    """The swept keys in words, such as "Adopters dynamic: share (%)"."""
    titles = []
    for key in results.keys:
        *tables, last = key.replace('"', "").split(".")
        tables = tables[2:] if tables[:1] == ["cases"] else tables
        tables = [DEVICE_WORDS.get(own, own) for own in tables[tables[:1] == ["homes"] :]]
        words, unit = words_and_unit(last)
        title = f"{' '.join(tables)}: {words}".removeprefix(": ").replace("_", " ")
        titles.append(title[:1].upper() + title[1:] + f" ({unit})" * bool(unit))
    return ", ".join(titles)


def title_of(results: SweepResults, about: Indicator) -> str:
    """Its label. One that a table shows indented has the label above it in front."""
    if not about.label.startswith(" "):
        return about.label
    if "." in about.name:
        return about.meaning
    listed = list(results.indicators.values())
    above = (own.label for own in reversed(listed[: listed.index(about)]) if own.label[:1].strip())
    return f"{next(above).partition(':')[0]}: {about.label.strip()}"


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
    axis = {"title": text(key_title(results)), "tickvals": ticks["x"], "ticktext": ticks["label"]}
    words = title_of(results, about) + ", change" * paired
    title = "<br>".join(map(text, wrap(words, TITLE_WIDTH)))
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
