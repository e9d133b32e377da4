"""The folders of a grid's stations: joining unlike ones, and going on after a stop."""

import pandapower as pp
import pytest
from builders import assert_same, radial_grid
from stored import SHORT, interrupt, run, tiny


def town(values):
    """A street, and a second station whose transformer has three windings."""
    net = radial_grid()
    buses = [pp.create_bus(net, 0.4) for _ in range(2)]
    ratings = 20, 0.4, 0.4, 0.4, 0.2, 0.2, 4, 4, 4, 1, 1, 1, 0.3, 0.1
    pp.create_transformer3w_from_parameters(net, 0, *buses, *ratings)
    pp.create_loads(net, buses, 0.002)
    return tiny({"grid.source": net, "grid.by_station": True, "homes.a.count": 6} | values)


def test_a_three_winding_transformer_of_one_station_is_in_the_joined_results(tmp_path):
    joined = run(town(SHORT), tmp_path / "joined")["base"]
    whole = run(town(SHORT | {"grid.by_station": False}), tmp_path / "whole")["base"]
    assert len(joined.summary["stations"]) > 1
    for name in ("transformers", "transformers3w"):
        loading = (case.table(name)["loading_percent"].tolist() for case in (joined, whole))
        assert next(loading) == pytest.approx(next(loading), abs=1e-3)
    assert joined.summary["trafo3w_outside_hours"] == 0


@pytest.mark.slow
def test_a_stations_damaged_checkpoint_starts_the_case_again(tmp_path):
    study, out = town({"time.days": 2}), tmp_path / "out"
    interrupt(study, out, 38)
    next(out.glob("base/stations/*/checkpoint.json")).write_text("{")
    (out / "base/stations/0/mine.txt").write_text("mine")
    assert_same(run(study, tmp_path / "whole")["base"], run(study, out, resume=True)["base"])
    assert [path.name for path in out.glob("base/stations/*/*")] == ["mine.txt"]
