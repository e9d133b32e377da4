"""A portfolio of the town's 14 stations, against ten towns whose cables differ in length.

Usage: python -m benchmarks.portfolio [KEY=VALUE]...
"""

import subprocess
import sys
import tempfile
import time
from contextlib import suppress
from copy import deepcopy
from pathlib import Path

import psutil

import feederlab
from feederlab.grids.network import Network

TOWNS = 10


def measured(grids: list[Path], out: Path, assignments: tuple[str, ...]) -> tuple[float, float]:
    """The seconds of the whole command, and the most megabytes of all its processes together."""
    command = [sys.executable, "-m", "feederlab", "portfolio", "town", *grids, "--out", out]
    command += [part for own in assignments for part in ("--set", own)]
    began, most = time.monotonic(), 0
    process = psutil.Popen(command, stdout=subprocess.DEVNULL, stderr=subprocess.DEVNULL)
    while process.poll() is None:
        with suppress(psutil.NoSuchProcess):
            family = [process, *process.children(recursive=True)]
            most = max(most, sum(own.memory_info().rss for own in family))
        time.sleep(0.2)
    return time.monotonic() - began, most / 1e6


def main(*assignments: str) -> None:
    town = feederlab.Study.load("town").cases("rules")[0].grid.load_unchanged()
    with tempfile.TemporaryDirectory() as scratch:
        grids = [Path(scratch, f"town-{number}.json") for number in range(TOWNS)]
        for number, path in enumerate(grids):
            net = deepcopy(town.net)
            net.line["length_km"] *= 1 + 0.01 * number
            path.write_text(Network(net).to_json(), encoding="utf-8")
        each_s = []
        for own in (grids[:1], grids):
            seconds, megabytes = measured(own, out := Path(scratch, str(len(own))), assignments)
            methods = feederlab.PortfolioResults(out).table["method"]
            each_s.append(seconds / len(methods))
            print(
                f"{len(methods)} stations, {(methods == 'simulation').sum()} of them simulated: "
                f"{seconds:.0f} s, {megabytes:.0f} MB"
            )
        print(f"For each station: {each_s[1] / each_s[0]:.2f} times the time")


if __name__ == "__main__":
    main(*sys.argv[1:])
