"""For the tests of result folders: a tiny study, and runs that stop or write no report."""

from unittest import mock

import feederlab

TINY = {
    "name": "tiny",
    "time": {"start": "2024-01-15", "days": 3, "step_minutes": 60, "warmup_days": 0},
    "grid": {"source": "none"},
    "control": {"controller": "rules"},
    "homes": {"a": {"count": 2, "household": {"kwh_per_year": 4000, "profile": "h0"}}},
}
BATTERY = {"homes.a.battery": {"capacity_kwh": 10, "power_kw": 2}}
SHORT = {"time.days": 0.125}


def tiny(values=None):
    """Two households on a single bus, for three days in hours."""
    return feederlab.Study(TINY).set(values or {})


def run(study, out=None, **options):
    """In this process, and without the report, which takes longer than such a run."""
    with mock.patch("feederlab.running.runner.write_report"):
        return feederlab.run(study, out, workers=1, **options)


def interrupt(study, out, after_steps, **options):
    """As if by Ctrl-C."""

    def progress(case, done, total):
        if done >= after_steps:
            raise KeyboardInterrupt

    try:
        run(study, out, progress=progress, **options)
    except KeyboardInterrupt:
        return
    raise AssertionError("the run has ended")


def snapshot(folder):
    """The content of each file that is not hidden."""
    paths = (path.relative_to(folder) for path in folder.rglob("*") if path.is_file())
    shown = (path for path in paths if not any(part.startswith(".") for part in path.parts))
    return {path.as_posix(): (folder / path).read_bytes() for path in shown}
