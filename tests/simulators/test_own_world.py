"""The simulators in a user's own mosaik world obey a connection or refuse it."""

import asyncio
from concurrent.futures import ThreadPoolExecutor

import mosaik
import pytest
from builders import radial_grid, small_study

import feederlab

SIMULATORS = feederlab.SIMULATORS | {
    "output": {"python": "mosaik.basic_simulators:OutputSimulator"}
}


@pytest.fixture(scope="module")
def setup():
    homes = {"a": {"count": 4, "household": {"kwh_per_year": 40_000}}}
    study = feederlab.Study(small_study().tables | {"homes": homes})
    values = {"grid.source": radial_grid(), "control.controller": "rules"}
    return feederlab.Setup(*study.set(values).cases())


def drawn_mw(setup, wire, **changes):
    """What the grid draws in the first step, once `wire` has connected it and two fleets."""

    async def run():
        async with mosaik.AsyncWorld(SIMULATORS, **setup.world | changes) as world:
            simulator = await world.start("grid", **setup.start)
            grid = await simulator.Grid(config=setup.configs["grid"], children=True)
            alone, fleets = setup.configs["buildings"] | {"alone": True}, []
            for _ in range(2):
                simulator = await world.start("buildings", **setup.start)
                fleets.append(await simulator.Buildings(config=alone, children=True))
            wire(world, grid, *fleets)
            output = await world.start("output")
            world.connect(grid, probe := await output.Dict(), "P[MW]")
            await world.run(until=1, print_progress=False)
            return (await output.call.get_dict(probe.eid))[0]["P[MW]"][grid.full_id]

    with ThreadPoolExecutor(1) as pool:
        return pool.submit(asyncio.run, run()).result()


def test_a_second_fleet_adds_its_power_at_the_buses(setup):
    def one(world, grid, first, second):
        world.connect(first, grid, "power")

    def both(world, grid, first, second):
        one(world, grid, first, second)
        buses = {bus.eid: bus for bus in grid.children}
        for home in second.children:
            bus = buses[f"Bus-{home.extra_info['bus']}"]
            world.connect(home, bus, "P_load[MW]", "Q_load[MVar]")

    idle = drawn_mw(setup, lambda *_: None)
    ratio = (drawn_mw(setup, both) - idle) / (drawn_mw(setup, one) - idle)
    assert ratio == pytest.approx(2, rel=0.03)  # and more losses


@pytest.mark.parametrize(
    ("wire", "words"),
    [
        (
            lambda world, grid, *fleets: [world.connect(own, grid, "power") for own in fleets],
            r"Grid\.power: takes one source, .* connect each Home .* Bus",
        ),
        (
            lambda world, grid, a, b: world.connect(a.children[0], b.children[0], "P_load[MW]"),
            "is an output of a Home",
        ),
        (
            lambda world, grid, a, b: world.connect(a, b, "power"),
            "is an output of a Buildings",
        ),
        (
            lambda world, grid, a, b: world.connect(
                a.children[0], grid.children[2], ("P_load[MW]", "Vm[pu]")
            ),
            "is an output of a Bus",
        ),
    ],
)
def test_an_input_that_would_have_no_effect_is_refused(setup, wire, words):
    with pytest.raises(feederlab.InputError, match=words):
        drawn_mw(setup, wire)


@pytest.mark.parametrize("seconds", [0.5, 60.0, 3600.0])
def test_so_is_a_time_resolution_other_than_the_step(setup, seconds):
    with pytest.raises(feederlab.InputError, match=r"time_resolution: .* steps of 900 s"):
        drawn_mw(setup, None, time_resolution=seconds)


def test_mosaiks_default_resolution_counts_steps_with_a_warning(setup):
    with pytest.warns(UserWarning, match="one tick is one step of 900 s"):
        drawn = drawn_mw(setup, lambda *_: None, time_resolution=1.0)
    assert drawn == drawn_mw(setup, lambda *_: None)
