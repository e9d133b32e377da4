"""Sweeps' figures in words, differences against a value, and figures as files."""

import shutil

import pytest
from builders import small_study
from typer.testing import CliRunner

import feederlab
from feederlab.cli.main import app
from feederlab.results.catalogue.entries import words_and_unit

SHARE = "adopters.cheap.share_percent"


@pytest.fixture(scope="module")
def swept(tmp_path_factory):
    cheap = {"groups": ["plain"], "share_percent": 0, "tariff": {"import_eur_per_kwh": 0.2}}
    values = {"homes": False, "time.days": 0.25}
    homes = {"homes.plain": {"count": 4, "household": {"kwh_per_year": 4000}}}
    study = small_study(values).set(homes | {"adopters.cheap": cheap})
    folder = tmp_path_factory.mktemp("sweep")
    return feederlab.sweep(study, {SHARE: [0, 50, 100]}, folder, seeds=2, against={SHARE: 0})


def test_differences_are_against_a_value_of_the_swept_key(swept):
    table = feederlab.SweepResults(swept.folder).summary.set_index(["indicator", SHARE])
    bills = table.loc["energy_cost_eur"]
    assert bills.at[100, "difference"] == pytest.approx(-bills.at[0, "mean"] / 3)
    assert bills["pairs"].tolist() == [0, 2, 2]
    assert set(table["baseline"]) == {f"{SHARE} = 0"}
    gain_eur = table.at[("adopters_gain_eur.cheap", 50), "mean"]
    assert 2 * gain_eur == pytest.approx(-bills.at[50, "difference"])


def test_the_report_shows_what_moves_with_axes_in_words(swept):
    page = (swept.folder / "report.html").read_text(encoding="utf-8")
    for heading in ("Bills", "Bills: energy", "Adopters of cheap: gain of each"):
        assert f"<h2>{heading}</h2>" in page
    assert "<h2>CO2</h2>" not in page
    layout = feederlab.figures.sweep_means(swept, "energy_cost_eur", paired=True).layout
    assert layout.xaxis.title.text == "Adopters cheap: share (%)"
    assert layout.yaxis.title.text == "Bills, change (EUR)"


@pytest.mark.parametrize(
    ("key", "words"),
    [
        ("capacity_kwh", ("capacity", "kWh")),
        ("grid_fee_eur_per_kwh", ("grid_fee", "EUR/kWh")),
        ("kwh_per_year", ("energy", "kWh/year")),
        ("controller", ("controller", "")),
    ],
)
def test_a_key_has_words_and_a_unit(key, words):
    assert words_and_unit(key) == words


@pytest.mark.parametrize(
    ("against", "words"), [("seed=1", "is not varied"), ("time.days=3", "1, 2")]
)
def test_a_baseline_must_be_among_the_values(against, words, tmp_path):
    options = ["--vary", "time.days=1,2", "--against", against, "--out", str(tmp_path)]
    said = CliRunner().invoke(app, ["sweep", "starter", *options])
    assert said.exit_code == 2
    assert words in said.output


@pytest.mark.slow
@pytest.mark.skipif(not shutil.which("chromium"), reason="needs a browser")
@pytest.mark.parametrize(
    ("kind", "start"), [("pdf", b"%PDF"), ("svg", b"<svg"), ("PNG", b"\x89PNG")]
)
def test_a_figure_is_saved_in_each_format(swept, kind, start, tmp_path):
    path = feederlab.figures.save(feederlab.figures.sweep_means(swept), tmp_path / f"peak.{kind}")
    assert path.read_bytes().startswith(start)


def test_a_path_must_name_a_format(swept):
    with pytest.raises(feederlab.InputError, match=r"\.pdf, \.svg or \.png"):
        feederlab.figures.save(feederlab.figures.sweep_means(swept), "peak.doc")


@pytest.mark.parametrize("against", [{}, {"time.days": 0.1}])
def test_adopters_have_no_gain_against_themselves_or_another_period(against, tmp_path):
    cheap = {"groups": ["plain"], "share_percent": 100, "tariff": {"import_eur_per_kwh": 0.2}}
    study = small_study({"adopters.cheap": cheap, "control.controller": "rules"})
    runs = feederlab.sweep(
        study, {"time.days": [0.1, 0.2]}, tmp_path, seeds=1, against=against
    ).runs
    assert runs["adopters_homes.cheap"].tolist() == [1, 1]
    assert runs["adopters_gain_eur.cheap"].isna().all()
