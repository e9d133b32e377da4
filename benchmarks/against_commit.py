"""The working tree against an earlier commit, on the reference week.

Usage: python -m benchmarks.against_commit [COMMIT] [REPEATS] [CASE]...

The two run at once but take turns of under a second, in which the other is stopped. So both see
the same machine, whose speed may drift, and each has all its cores. Only its own turns count
towards a time. A simulation is the span of `wall_s` in its summary, without the start-up and the
report. The case `rooms` is two days of four homes whose rooms are planned.
"""

import json
import os
import signal
import subprocess
import sys
import tempfile
import time
from collections.abc import Sequence
from pathlib import Path
from statistics import mean
from typing import NamedTuple

REPOSITORY = Path(__file__).resolve().parents[1]
HOUR = ("--set", f"time.days={1 / 24}", "--set", "time.warmup_days=0")
ROOMS = """
time = { start = 2024-01-15, days = 2, warmup_days = 0 }
grid.source = "none"
tariff.import_eur_per_kwh = { "01:00" = 0.2, "07:00" = 0.4, "12:00" = 0.25, "16:00" = 0.45 }
cases.rooms = {}

[homes.house]
count = 4
household.kwh_per_year = 4000
pv.peak_kw = 7
building = { preset = "two-node", band_k = 1 }
heat.hot_water_kwh_per_year = 2000
heat_pump = { min_kw = 1, max_kw = 5, cop = 3, min_on_minutes = 30, min_off_minutes = 30 }
tank.capacity_kwh = 11.5
"""
TURN_S, LOOK_S = 0.8, 0.02
MAXRSS_PER_MB = 1e6 if sys.platform == "darwin" else 1e3


class Figures(NamedTuple):
    simulation_s: float
    command_s: float
    megabytes: float


def unpack(commit: str, folder: Path) -> Path:
    archive = folder / "source.tar"
    subprocess.run(["git", "archive", "--output", archive, commit], cwd=REPOSITORY, check=True)
    (source := folder / "source").mkdir()
    subprocess.run(["tar", "-xf", archive], cwd=source, check=True)
    return source


class Run:
    """One `feederlab run` of the code in `source`, with its bytecode kept as when installed."""

    def __init__(self, source: Path, case: str, options: Sequence[str], folder: Path) -> None:
        folder.mkdir()
        (folder / "rooms.toml").write_text(ROOMS, encoding="utf-8")
        study = "rooms.toml" if case == "rooms" else "reference-week"
        self._command = [sys.executable, "-m", "feederlab", "run", study, "--case", case]
        self._command += ["--out", "results", *options]
        self._variables = os.environ | {"PYTHONPATH": str(source), "PYTHONDONTWRITEBYTECODE": ""}
        self._summary, self._log = folder / f"results/{case}/summary.json", folder / "log.txt"
        self._process: subprocess.Popen[bytes] | None = None
        self._turns: list[tuple[float, float]] = []
        self.figures: Figures | None = None

    def take_turn(self, seconds: float) -> None:
        """Runs for this long, and has its `figures` if it ends."""
        began = time.time()
        if not self._process:
            with self._log.open("w") as log:
                self._process = subprocess.Popen(
                    self._command, cwd=self._log.parent, env=self._variables, stdout=log, stderr=log
                )
        pid, ended = self._process.pid, 0
        os.kill(pid, signal.SIGCONT)
        while not ended and time.time() < began + seconds:
            time.sleep(LOOK_S)
            ended, status, used = os.wait4(pid, os.WNOHANG)
        self._turns.append((began, time.time()))
        if not ended:
            os.kill(pid, signal.SIGSTOP)
        elif status:
            sys.exit(f"{' '.join(self._command)} failed:\n{self._log.read_text()}")
        else:
            self._process.returncode = 0
            self.figures = self._figures(used.ru_maxrss / MAXRSS_PER_MB)

    def _figures(self, megabytes: float) -> Figures:
        last = self._summary.stat().st_mtime
        first = last - json.loads(self._summary.read_text(encoding="utf-8"))["wall_s"]
        simulation_s = sum(max(min(end, last) - max(start, first), 0) for start, end in self._turns)
        return Figures(simulation_s, sum(end - start for start, end in self._turns), megabytes)


def side_by_side(
    sources: Sequence[Path], case: str, options: Sequence[str], lengths: Sequence[float]
) -> list[Figures]:
    """Turns are in the ratio of the expected `lengths`, so that both end at about the same time."""
    with tempfile.TemporaryDirectory() as name:
        runs = [Run(own, case, options, Path(name, str(at))) for at, own in enumerate(sources)]
        while not all(run.figures for run in runs):
            for run, length in zip(runs, lengths, strict=True):
                if not run.figures:
                    run.take_turn(TURN_S * length / max(lengths))
    return [run.figures for run in runs if run.figures]


def main(commit: str = "44aad6a", repeats: str = "3", *cases: str) -> None:
    with tempfile.TemporaryDirectory() as name:
        sources = unpack(commit, Path(name)), REPOSITORY

        def compare(case: str, options: Sequence[str], titles: dict[str, str]) -> None:
            pairs, lengths = [], [1.0, 1.0]
            for _ in range(int(repeats)):
                pairs.append(side_by_side(sources, case, options, lengths))
                lengths = [own.command_s for own in pairs[-1]]
            for field, title in titles.items():
                then, now = ([getattr(pair[side], field) for pair in pairs] for side in (0, 1))
                ratios = " ".join(f"{old / new:.2f}" for old, new in zip(then, now, strict=True))
                means = f"{mean(then):9.1f} {mean(now):9.1f} {mean(then) / mean(now):9.2f}"
                print(f"{f'{case}, {title}':36} {means}   {ratios}", flush=True)

        print(f"{'':36} {commit[:9]:>9} {'now':>9} {'then/now':>9}   of each repeat", flush=True)
        for case in cases or ("rules", "mpc", "admm", "rooms"):
            side_by_side(sources, case, HOUR, [1.0, 1.0])  # compiles
            if case == "mpc":
                compare(case, HOUR, {"command_s": "an hour, whole command (s)"})
            compare(case, (), {"simulation_s": "simulation (s)", "megabytes": "peak memory (MB)"})


if __name__ == "__main__":
    main(*sys.argv[1:])
