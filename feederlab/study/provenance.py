"""What a result was computed with, and the copies of users' files that keep it runnable."""

import platform
import shutil
from contextlib import suppress
from functools import cache
from importlib.metadata import version
from pathlib import Path

from feederlab.core.notes import as_texts
from feederlab.core.text import sha256
from feederlab.core.types import Json
from feederlab.inputs.demand import HOUSEHOLDS
from feederlab.inputs.tariff import BUNDLED
from feederlab.results import files
from feederlab.study.case import Case
from feederlab.study.own_methods import own_modules, sources_of
from feederlab.study.spelling import with_paths

PACKAGES = (
    "feederlab",
    "mosaik",
    "pandapower",
    "power-grid-model",
    "pyomo",
    "highspy",
    "numba",
    "numpy",
    "pvlib",
    "demandlib",
)


@cache
def versions() -> dict[str, str]:
    return {package: version(package) for package in PACKAGES}


def stored_path(path: str) -> str:
    """Within a case's folder. It tells the content, so a changed file changes the scenario."""
    return f"{files.INPUTS}/{sha256(path)[:12]}/{Path(path).name}"


def users_files(case: Case) -> list[str]:
    paths: dict[str, str] = {}
    with_paths(case.to_tables(), lambda path: paths.setdefault(path, path))
    return list(paths)


def store_inputs(case: Case, folder: Path) -> None:
    """Cases of one study share their copies where the file system allows it."""
    for path in users_files(case):
        (copy := folder / stored_path(path)).parent.mkdir(parents=True, exist_ok=True)
        for sibling in folder.parent.glob(f"*/{files.INPUTS}/{copy.parent.name}"):
            with suppress(OSError):
                copy.hardlink_to(sibling / copy.name)
        if not copy.exists():
            with files.replacing(copy) as draft:
                shutil.copyfile(path, draft)
    for name, module in sources_of(case).items():
        if (copy := folder / name).resolve() != module.resolve():
            copy.parent.mkdir(parents=True, exist_ok=True)
            shutil.copyfile(module, copy)


def input_hashes(case: Case) -> dict[str, str]:
    own = {stored_path(path): sha256(path) for path in users_files(case)}
    tariffs = (case.tariff, *(group.tariff for group in case.groups), *case.users.tariffs.values())
    prices = (BUNDLED.get(tariff.file or "") for tariff in tariffs)
    others = (case.grid.path, case.weather.path, HOUSEHOLDS, *prices)
    named = {path.name: path for path in others if path} | own_modules(case)
    hashes = {name: sha256(path) for name, path in named.items()}
    return {name: digest for name, digest in hashes.items() if digest not in own.values()} | own


def _weather(case: Case) -> Json:
    clock = case.clock
    times = clock.times(0, clock.steps)
    air_c, _, direct, diffuse = case.weather.load(clock.timezone).means(times, clock.step_minutes)
    figures = {"mean_c": air_c.mean(), "lowest_c": air_c.min()}
    figures["sun_kwh_per_m2_day"] = 24e-3 * (direct + diffuse).mean()
    return {name: round(float(value), 2) for name, value in figures.items()}


def investment_eur(case: Case) -> float:
    homes = [home for group in case.groups for home in group.homes.values()]
    managed = case.strategy.needs_link
    linked = [
        managed * h.controllable_kw or (case.dimming.enabled and case.dimming.allowance(h))
        for h in homes
    ]
    inverters = sum(bool(home.pv) for home in homes) * case.inverters.act
    return case.costs.of(case.grid.works, sum(map(bool, linked)), inverters)


def provenance(case: Case) -> Json:
    return {
        "weather": _weather(case),
        "seed": case.seed,
        "homes": case.homes,
        "investment_eur": investment_eur(case),
        **as_texts(case.notes),
        "versions": {"python": platform.python_version()} | versions(),
        "input_sha256": input_hashes(case),
    }
