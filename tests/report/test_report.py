import json
import os
import re
import shutil
from pathlib import Path

import numpy as np
import pandas as pd
import plotly.graph_objects as go
import pytest
from builders import BATTERY, HOUSEHOLD, run_case, small_study
from pandapower import create_bus, create_empty_network, create_ext_grid, create_line, create_load
from playwright.sync_api import sync_playwright

import feederlab
from feederlab.report.figures.style import thinned
from feederlab.report.hosting import write_hosting_report
from feederlab.report.sweep import write_sweep_report
from feederlab.results.comparison import comparison
from feederlab.results.extremes import worst

NAME = "</script><b>x"


@pytest.fixture(scope="module")
def results(tmp_path_factory):
    values = {"grid.source": "schutterwald-177", "time.days": 1.5, "control.horizon_hours": 4}
    values["grid.other_loads"] = "drop"
    values["cases"] = {
        "rules": {"control": {"controller": "rules"}},
        "tight": {
            "limits": {
                "max_trafo_loading_percent": 2.5,
                "min_voltage_pu": 0.998,
                "nominal_voltage_v": False,
            }
        },
        "admm": {"manager": {"strategy": "admm"}},
    }
    values["homes"] = {NAME: {"count": 1, "household": HOUSEHOLD, "ev": {}}}
    return feederlab.run(small_study(values), tmp_path_factory.mktemp("report"))


pytestmark = pytest.mark.xdist_group("report")


def test_the_verdict_names_the_element_the_time_the_length_and_the_excess(results):
    trafo = results["tight"].table("transformers")
    peak = trafo.loc[trafo["loading_percent"].idxmax()]
    hours, clock = (trafo["loading_percent"] > 2.5).sum() / 4, peak["time"] + pd.Timedelta("2h")
    verdict = feederlab.verdict(results["tight"])
    assert verdict.holds == "no"
    assert (
        f"reaches {peak['loading_percent']:.1f} % on {clock:%a} {clock.day} Oct {clock:%H:%M}"
        in verdict.findings[0]
    )
    assert (
        f"{peak['loading_percent'] - 2.5:.1f} points above the limit of 2.5 %"
        in verdict.findings[0]
    )
    assert f"for {hours:g} h in all" in verdict.findings[0]
    buses = results["tight"].table("buses")
    assert verdict.findings[1].startswith(f"Bus {buses.at[buses['vm_pu'].idxmin(), 'bus']} ")


def test_a_verdict_that_the_feeder_holds_says_what_it_rests_on(results):
    verdict = feederlab.verdict(results["rules"])
    assert verdict.holds == "yes"
    for words in (
        "1.5 days from 7 October 2024",
        "try-12",
        "seed 1",
        "1.000 pu",
        "one mild period",
    ):
        assert words in verdict.basis


def test_neither_an_unfinished_run_nor_a_single_bus_is_said_to_hold(tmp_path):
    (case,) = small_study({"grid.source": "schutterwald-177"}).cases()
    run_case(case, tmp_path / "part", stop_step=2)
    single = feederlab.run(small_study({"time.days": 0.05}), tmp_path / "single")["base"]
    for stored in (feederlab.CaseResults(tmp_path / "part"), single):
        assert feederlab.verdict(stored).holds == "unknown"


def test_the_longest_spell_beyond_a_limit_runs_on_from_one_part_into_the_next():
    times = pd.date_range("2024-01-01", periods=6, freq="h", tz="UTC")
    table = pd.DataFrame({"time": times, "line": 4, "load": [9, 1, 6, 7, 8, np.nan]})
    found = worst([table[:3], table[3:]], "line", "load", 1, limits=pd.Series({4: 5}), hours=1).loc[
        4
    ]
    assert found.tolist() == [9, times[0], 4, 3]


def test_group_totals_are_those_of_the_series(results):
    case = results["admm"]
    series = case.table("homes").merge(case.homes["group"], on="home").query("group == 'battery'")
    exported = -series["p_kw"].clip(upper=0).sum()
    row = case.groups.loc["battery"]
    assert row["export_kwh"] == pytest.approx(exported / 4 / 2)
    assert row["self_consumption"] == pytest.approx(1 - exported / series["pv_kw"].sum())


def test_a_grid_without_coordinates_gets_distances_cables_and_a_place_for_each_bus(tmp_path):
    net = create_empty_network()
    buses = [create_bus(net, 0.4) for _ in range(6)]
    create_ext_grid(net, 0)
    for start, end, km in (
        (0, 1, 0.1),
        (1, 2, 0.2),
        (1, 3, 0.05),
        (4, 0, 0.3),
        (4, 5, 0.1),
        (2, 5, 0.5),
    ):
        create_line(net, buses[start], buses[end], km, "NAYY 4x50 SE")
        create_load(net, end, 0.001)
    values = {"grid.source": net, "time.days": 0.05, "homes.heated.count": 0}
    results = feederlab.run(small_study(values), tmp_path)
    topology = results["base"].topology
    tree = topology.tree.sort_index()
    assert tree["distance_m"].tolist() == pytest.approx([0, 100, 300, 150, 300, 400])
    assert tree["cable"].tolist()[1:] == [0, 0, 0, 3, 3]
    assert topology.coordinates is None
    assert len(topology.schematic.drop_duplicates()) == 6


def test_a_case_keeps_its_colour_and_times_are_local(results):
    figures = feederlab.figures
    power = figures.feeder_power(results)
    colours = {trace.name: trace.line.color for trace in power.data}
    assert len(set(colours.values())) == 3
    assert figures.rounds(results).data[0].line.color == colours["admm"]
    assert {bar.name: bar.marker.color for bar in figures.group_costs(results).data} == colours
    assert pd.Timestamp(power.data[0].x[0], unit="ms") == pd.Timestamp("2024-10-07 00:00")
    day = figures.home_day(results, "admm", "all-1", "2024-10-07")
    assert {"heat pump", "battery", "PV", "heat", "import price"} <= {t.name for t in day.data}


def test_plotly_accepts_each_figure_of_a_report_which_is_written_without_its_checks(
    results, tmp_path
):
    old = shutil.copytree(Path(__file__).parents[1] / "released/0.1.0/results", tmp_path / "old")
    values = {"grid.source": "rural-13", "homes.all.pv.phase": "a", "time.days": 0.02}
    feederlab.run(small_study(values | {"control.controller": "rules"}), tmp_path / "phases")
    for report in (
        results.folder / "report.html",
        tmp_path / "phases/report.html",
        write_sweep_report(feederlab.SweepResults(old / "sweep")),
        write_hosting_report(feederlab.HostingResults(old / "hosting")),
    ):
        page = report.read_text(encoding="utf-8")
        scripts = re.findall(r'<script type="application/json">(.*?)</script>', page)
        assert scripts
        for script in scripts:
            assert go.Figure(json.loads(script, parse_constant=pytest.fail)).data


def test_only_what_is_beyond_a_limit_is_red_on_the_map(results):
    def red_points(case):
        traces = feederlab.figures.feeder_map(results, case).data
        return next(len(own.hovertext or ()) for own in traces if own.name == "beyond its limit")

    buses = results["tight"].table("buses")
    low = buses[buses["bus"].isin(results["tight"].topology.low_voltage_buses)]
    assert (red_points("rules"), red_points("tight")) == (
        0,
        low[low["vm_pu"] < 0.998]["bus"].nunique(),
    )


def test_a_far_limit_is_named_and_does_not_stretch_the_axis(results):
    layout = feederlab.figures.feeder_power(results).layout
    assert {abs(shape.y0) for shape in layout.shapes} == {10}  # 2.5 % of 400 kVA
    assert "Beyond the axis: transformer limit, 400 kVA" in [own.text for own in layout.annotations]


def test_the_comparison_leads_with_what_binds(results):
    (trafo, loading), (_, use), (_, kinds) = comparison(results)[:3]
    assert trafo.name == "max_trafo_loading_percent"
    highest = results["tight"].table("transformers")["loading_percent"].max()
    assert float(loading[1].value) == round(highest)
    assert float(use[1].value) >= highest / 0.025
    assert kinds[1].value == "voltage"


def test_each_case_has_a_map_for_a_gis(results):
    case = results["tight"]
    features = json.loads((case.folder / "map.geojson").read_text())["features"]
    table = pd.DataFrame(own["properties"] for own in features).set_index(["element", "index"])
    lowest = case.table("buses").groupby("bus")["vm_pu"].min()[739]
    highest = case.table("lines").groupby("line")["loading_percent"].max()
    assert table.at[("bus", 739), "min_vm_pu"] == pytest.approx(lowest, abs=1e-6)
    loading = table.loc["line", "max_loading_percent"]
    assert loading.to_numpy() == pytest.approx(
        highest[loading.index].to_numpy(), abs=1e-5, nan_ok=True
    )
    assert features[0]["geometry"]["coordinates"] == pytest.approx([7.88, 48.46], abs=0.01)
    assert {own["geometry"]["type"] for own in features} == {"Point", "LineString"}


def test_a_year_of_minutes_is_thinned_without_losing_its_extremes(results):
    values = np.random.default_rng(0).normal(size=525_600).astype(np.float32)
    values[1000:1010] = np.nan
    points = thinned(results, np.arange(525_600.0), values)
    assert len(points["y"]) <= 5000
    assert (np.nanmin(points["y"]), np.nanmax(points["y"])) == (
        np.nanmin(values),
        np.nanmax(values),
    )
    assert np.isnan(points["y"]).any()


@pytest.mark.slow
def test_the_report_of_a_year_of_four_cases_is_under_15_mb(tmp_path):
    homes = {"a": {"count": 5, "household": HOUSEHOLD, "battery": BATTERY}}
    study = feederlab.Study(small_study().tables | {"homes": homes})
    values = {"time.days": 365, "grid.source": "schutterwald-177", "control.controller": "rules"}
    feederlab.run(study.set(values | {f"cases.c{n}.seed": n for n in range(4)}), tmp_path)
    assert (tmp_path / "report.html").stat().st_size < 15e6


def test_every_figure_draws_in_a_browser_with_no_error_and_no_request(results):
    if not (chromium := shutil.which("chromium") or shutil.which("chromium-browser")):
        assert not os.environ.get("CI"), "CI must have chromium"
        pytest.skip("needs chromium on the PATH")
    report, faults = (results.folder / "report.html").as_uri(), []
    with sync_playwright() as playwright:
        quiet = ["--disable-background-networking", "--disable-component-update", "--disable-quic"]
        page = playwright.chromium.launch(executable_path=chromium, args=quiet).new_page(
            offline=True
        )
        page.on("console", lambda message: faults.append(message.text))
        page.on("pageerror", lambda error: faults.append(str(error)))
        page.on("request", lambda request: request.url == report or faults.append(request.url))
        page.goto(report)
        assert page.locator("#network ~ .switch [aria-pressed=true]").inner_text() == "tight"
        for case in results.cases:
            page.locator(f".switch button[value={case}]").first.click()
            homes = page.locator(f"[data-case={case}] select")
            for place in range(homes.locator("option").count()):
                homes.select_option(index=place)
        plots = page.eval_on_selector_all(
            ".plot",
            """plots => plots.map(plot => [
                plot.querySelectorAll(".trace path, .hm image").length,
                plot.layout.yaxis.visible === false || Boolean(plot.layout.yaxis.title.text),
            ])""",
        )
        shown = page.inner_text("body")
    assert faults == []
    assert len(plots) == 10 + 3 * (3 + 5)
    assert all(paths > 0 and titled for paths, titled in plots)
    assert NAME in shown


def test_a_run_without_any_power_flow_has_no_grid_figures(tmp_path):
    values = {"grid.source": "schutterwald-177", "homes.plain.household.kwh_per_year": 1e10}
    results = feederlab.run(small_study(values | {"time.days": 0.05}), tmp_path)
    row = results.summary.loc["base"]
    assert row[["surplus_kwh", "losses_kwh", "outside_limits_hours"]].isna().all()
    assert row["energy_cost_eur"] > 0
    assert feederlab.verdict(results["base"]).holds == "unknown"


def test_a_homes_day_of_25_hours_lays_no_hour_over_another(tmp_path):
    values = {"time.start": "2024-10-27", "control.controller": "rules"}
    results = feederlab.run(small_study(values), tmp_path)
    figure = feederlab.figures.home_day(results, "base", "plain-1")
    assert len(set(figure.data[0].x)) == 100
    assert np.diff(figure.layout.xaxis.tickvals)[:2].tolist() == [4 * 3.6e6, 3 * 3.6e6]
