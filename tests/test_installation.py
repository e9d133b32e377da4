"""An installation that cannot be written to, and the versions that it declares."""

import os
import shutil
import subprocess
import sys
import tomllib
from pathlib import Path

import pytest
from packaging.requirements import Requirement

ROOT = Path(__file__).parent.parent
PROJECT = tomllib.loads((ROOT / "pyproject.toml").read_text(encoding="utf-8"))
PROGRAM = """
from programme.compiling import entry_point
from programme.twice import twice
print(entry_point(twice)(21))
"""


@pytest.mark.skipif(sys.platform != "linux", reason="XDG_CACHE_HOME is Linux's")
@pytest.mark.parametrize("has_cache_folder", [True, False])
def test_the_planner_compiles_where_the_installation_is_read_only(has_cache_folder, tmp_path):
    """A file in the place of a folder stops even root from writing there."""
    package, cache = tmp_path / "planning/fast/programme", tmp_path / "cache"
    package.mkdir(parents=True)
    shutil.copy(ROOT / "feederlab/planning/fast/programme/compiling.py", package)
    (package / "twice.py").write_text("def twice(x):\n    return 2 * x\n")
    (package / "__pycache__").touch()
    if not has_cache_folder:
        cache.touch()
    environment = os.environ | {"XDG_CACHE_HOME": str(cache), "NUMBA_CACHE_DIR": ""}
    done = subprocess.run(
        [sys.executable, "-c", PROGRAM],
        cwd=package.parent,
        env=environment,
        capture_output=True,
        text=True,
    )
    assert (done.stdout, done.stderr) == ("42\n", "")
    assert bool(list(tmp_path.glob("cache/numba/*/twice*.nbc"))) == has_cache_folder


def test_each_dependency_has_a_lower_bound_for_make_test_lowest():
    extras = PROJECT["project"]["optional-dependencies"]
    wanted = [*PROJECT["project"]["dependencies"], *extras["cluster"], *extras["scip"]]
    bounds = {text: {part.operator for part in Requirement(text).specifier} for text in wanted}
    assert [text for text, operators in bounds.items() if ">=" not in operators] == []


def test_the_wheel_holds_every_package():
    folders = PROJECT["tool"]["setuptools"]["package-dir"]
    found = {
        ".".join([name, *path.parent.relative_to(ROOT / folder).parts])
        for name, folder in folders.items()
        for path in (ROOT / folder).rglob("__init__.py")
    }
    assert found == set(PROJECT["tool"]["setuptools"]["packages"])
