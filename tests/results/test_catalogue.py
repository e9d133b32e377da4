"""One declaration of a column is all that the summary, the tables and the report need."""

import json
import shutil
from pathlib import Path
from unittest import mock

import numpy as np
import pandas as pd
import pytest
from builders import HOUSEHOLD, small_study
from stored import SHORT, interrupt, run, tiny

import feederlab
from feederlab.results.catalogue import Catalogue
from feederlab.results.catalogue.entries import Highest, Level, Mean, Power, Shortfall, Total
from feederlab.results.comparison import comparison
from feederlab.results.storage.writer import CaseWriter

pytestmark = pytest.mark.xdist_group("catalogue")

COLD = Shortfall("saunas lack {:.0f} % of their heat", "Heat them.", of=("sauna_kwh", "cold_kwh"))
SAUNA = (
    Power("sauna_kw", "Of the stove", meter="consumer", indicators=(Total("sauna_kwh", "Saunas"),)),
    Power(
        "cold_kw",
        "What the stove lacks",
        indicators=(Total("cold_kwh", "Cold", by_group=("Sauna short", 1), shortfall=COLD),),
    ),
    Level(
        "stones_kwh",
        "In the stones",
        empty=True,
        indicators=(
            Highest("hottest_kwh", by_group=("Hottest", 1)),
            Mean("mean_stones_kwh", by_group=("Stones", 1)),
        ),
    ),
)


@pytest.fixture(scope="module")
def saunas(tmp_path_factory):
    """The first of two homes has a sauna, for 36 hours with a stop. Only the run knows of it."""
    folder, of, add_step = tmp_path_factory.mktemp("saunas"), Catalogue.of, CaseWriter.add_step
    hours = iter([*range(30), *range(24, 36)])

    def with_sauna(writer, homes, *others):
        own = {"sauna_kw": [3, 0], "cold_kw": [1, 0], "stones_kwh": [next(hours), np.nan]}
        add_step(writer, homes | own, *others)

    with (
        mock.patch.object(Catalogue, "of", lambda columns: of([*columns, *SAUNA])),
        mock.patch.object(CaseWriter, "add_step", with_sauna),
    ):
        interrupt(tiny({"time.days": 1.5}), folder, 30)
        run(tiny({"time.days": 1.5}), folder, resume=True)
    return feederlab.Results(folder)


def test_a_declared_column_is_summed_for_the_case_and_for_each_group(saunas):
    summary, group = saunas["base"].summary, saunas["base"].groups.loc["a"]
    keys = "sauna_kwh", "cold_kwh", "hottest_kwh", "mean_stones_kwh"
    assert [summary[key] for key in keys] == [108, 36, 35, 17.5]
    assert [group[key] for key in keys[1:]] == [18, 35, 17.5]
    assert "sauna_kw" in summary["consumers"]
    assert summary["doubts"] == ["saunas lack 25 % of their heat. Heat them."]


def test_it_is_shown_by_a_reader_that_has_never_heard_of_it(saunas):
    rows = {(row.label, row.unit): cells[0].value for row, cells in comparison(saunas)}
    assert rows["Saunas", "kWh"] == "108"
    day = {trace.name: trace for trace in feederlab.figures.home_day(saunas, "base", "a-1").data}
    assert (day["sauna"].type, set(day["sauna"].y), day["stones"].yaxis) == ("bar", {3}, "y2")
    assert "Sauna short, kWh" in feederlab.write_report(saunas).read_text(encoding="utf-8")


@pytest.fixture(scope="module")
def rich(tmp_path_factory):
    values = {"time.days": 0.02, "control.controller": "rules", "control.horizon_hours": 1}
    values |= {"time.start": "2024-10-07T12:00", "limits.max_rise_pu": 0.05}
    values |= {"grid.source": "rural-13", "measured.peak_kw": 20, "dimming.enabled": True}
    values |= {"homes.all.ev": {}, "homes.all.pv.phase": "a", "inverters.feed_in_cap_fraction": 0.1}
    values["homes.rooms"] = {"count": 1, "household": HOUSEHOLD, "building": {"preset": "two-room"}}
    values |= {"homes.rooms.heater": {"max_kw": 9}, "homes.rooms.tank": {"capacity_kwh": 9}}
    return run(small_study(values), tmp_path_factory.mktemp("rich"), bound=True)["base"]


def test_a_folder_explains_each_column_and_key_that_it_holds_and_no_other(rich):
    said = json.loads((rich.folder / "columns.json").read_text())
    held = {path.stem: set(pd.read_parquet(path)) for path in rich.folder.glob("*.parquet")}
    assert {table: set(columns) for table, columns in said["tables"].items()} == held
    assert said["summary"].keys() == json.loads((rich.folder / "summary.json").read_text()).keys()
    for entries in (*said["tables"].values(), said["summary"]):
        assert [name for name, entry in entries.items() if not entry["meaning"]] == []
    assert said["tables"]["homes"]["import_eur_per_kwh"]["unit"] == "EUR/kWh"
    assert said["summary"]["too_cold_c"]["unit"] == "K"


def test_no_key_of_a_summary_is_free_for_a_count(rich):
    assert [key for key in rich.summary if rich.catalogue.indicators[key].how == "count"] == []


def test_consumers_less_generators_is_the_power_at_the_meter(rich):
    homes, summary = rich.table("homes"), rich.summary
    net_kw = homes[summary["consumers"]].sum(axis=1) - homes[summary["generators"]].sum(axis=1)
    assert net_kw.tolist() == pytest.approx(homes["p_kw"].tolist())


@pytest.mark.parametrize("name", ["holds", "peak_import_kw", "unmet_heat_kwh", "mine"])
def test_a_count_cannot_take_a_key_of_the_summary(name, tmp_path, monkeypatch):
    add_rows = CaseWriter.add_rows
    counts = {"counts": [{"name": name, "value": 1.0}]}
    monkeypatch.setattr(CaseWriter, "add_rows", lambda w, step, _: add_rows(w, step, counts))
    if name == "mine":
        case = run(tiny(SHORT), tmp_path)["base"]
        assert case.summary["mine"] > 0
        assert "count" in case.catalogue.indicators["mine"].meaning
    else:
        with pytest.raises(feederlab.RunError, match=f"{name}.*Give"):
            run(tiny(SHORT), tmp_path)


def test_a_users_own_columns_json_in_an_old_folder_is_not_overwritten(tmp_path):
    release = Path(__file__).parents[1] / "released/0.1.0"
    folder = shutil.copytree(release / "results/run", tmp_path / "old")
    (mine := folder / "ample/columns.json").write_text("mine")
    assert feederlab.Results(folder)["ample"].catalogue.tables["homes"]["pv_kw"].unit == "kW"
    with pytest.raises(feederlab.RunError, match=r"columns.json: is in the way"):
        run(release / "studies/transformers.toml", folder, cases="ample", overwrite=True)
    assert mine.read_text() == "mine"
