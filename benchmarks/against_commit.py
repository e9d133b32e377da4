"""The working tree against an earlier commit, on the reference week.

Usage: python -m benchmarks.against_commit [COMMIT] [REPEATS] [CASE]...

The two take turns, so that the machine's other work slows both. Each figure is the least of
its repeats, and the last column has the range of the ratios of single turns. A simulation's time
is `wall_s` of its summary, without the start-up and the report. The case `rooms` is two days of
four homes whose rooms are planned.
"""

import json
import os
import shutil
import subprocess
import sys
import tempfile
import time
from pathlib import Path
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
MAXRSS_PER_MB = 1e6 if sys.platform == "darwin" else 1e3


class Figures(NamedTuple):
    simulation_s: float
    command_s: float
    cpu_s: float
    megabytes: float


def unpack(commit: str, folder: Path) -> Path:
    archive = folder / "source.tar"
    subprocess.run(["git", "archive", "--output", archive, commit], cwd=REPOSITORY, check=True)
    (source := folder / "source").mkdir()
    subprocess.run(["tar", "-xf", archive], cwd=source, check=True)
    return source


def run(source: Path, case: str, options: tuple[str, ...], scratch: Path) -> Figures:
    """One `feederlab run` of the code in `source`, with its bytecode kept as when installed."""
    out, log = scratch / "results", scratch / "log.txt"
    shutil.rmtree(out, ignore_errors=True)
    (scratch / "rooms.toml").write_text(ROOMS, encoding="utf-8")
    study = "rooms.toml" if case == "rooms" else "reference-week"
    command = [sys.executable, "-m", "feederlab", "run", study, "--case", case]
    command += ["--out", str(out), *options]
    variables = os.environ | {"PYTHONPATH": str(source), "PYTHONDONTWRITEBYTECODE": ""}
    began = time.monotonic()
    with (
        log.open("w") as file,
        subprocess.Popen(command, cwd=scratch, env=variables, stdout=file, stderr=file) as process,
    ):
        _, status, used = os.wait4(process.pid, 0)
    command_s = time.monotonic() - began
    if status:
        sys.exit(f"{case} failed in {source}:\n{log.read_text()}")
    summary = json.loads((out / case / "summary.json").read_text(encoding="utf-8"))
    cpu_s = used.ru_utime + used.ru_stime
    return Figures(summary["wall_s"], command_s, cpu_s, used.ru_maxrss / MAXRSS_PER_MB)


def main(commit: str = "44aad6a", repeats: str = "3", *cases: str) -> None:
    with tempfile.TemporaryDirectory() as name:
        scratch = Path(name)
        sources = unpack(commit, scratch), REPOSITORY

        def compare(case: str, options: tuple[str, ...], titles: dict[str, str]) -> None:
            turns = [
                [run(source, case, options, scratch) for source in sources]
                for _ in range(int(repeats))
            ]
            for field, title in titles.items():
                then, now = (min(getattr(turn[side], field) for turn in turns) for side in (0, 1))
                each = [getattr(old, field) / getattr(new, field) for old, new in turns]
                ratios = f"{now / then:9.2f} {then / now:9.2f}   {min(each):.2f} to {max(each):.2f}"
                print(f"{f'{case}, {title}':40} {then:9.1f} {now:9.1f} {ratios}", flush=True)

        print(f"{'':40} {commit[:9]:>9} {'now':>9} {'now/then':>9} {'then/now':>9}", flush=True)
        for case in cases or ("rules", "mpc", "admm", "rooms"):
            for source in sources:
                run(source, case, HOUR, scratch)  # compiles
            hour = {"command_s": "an hour, whole command (s)", "cpu_s": "an hour, CPU (s)"}
            if case != "rooms":
                compare(case, HOUR, hour)
            week = {"simulation_s": "simulation (s)", "megabytes": "peak memory (MB)"}
            compare(case, (), week)


if __name__ == "__main__":
    main(*sys.argv[1:])
