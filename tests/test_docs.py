"""The manual stays true of the code."""

import re
import shlex
import sys
import tomllib
from pathlib import Path
from types import ModuleType

import pytest
from typer.testing import CliRunner

import feederlab
from feederlab.agents.home.control.controller import CONTROLLERS
from feederlab.agents.manager.strategy import STRATEGIES
from feederlab.cli.main import app
from feederlab.core.settings import Settings, models_in
from feederlab.core.table_file import Reading
from feederlab.devices.home import Home
from feederlab.inputs.forecasts.base import FORECASTS
from feederlab.scenario.case import SECTIONS, Heading
from feederlab.scenario.homes.table import read_home_table
from scripts import api_reference, reference_tables

ROOT = Path(__file__).parents[1]
PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]
TEXT = "\n".join(page.read_text(encoding="utf-8") for page in PAGES)


def settings_classes():
    yield "", Heading
    yield from SECTIONS.items()
    for name, field in Home.model_fields.items():
        yield name, next(models_in(field.annotation))
    for section, registry in (
        ("control", CONTROLLERS),
        ("control", FORECASTS),
        ("manager", STRATEGIES),
    ):
        for method in registry.built_in.values():
            yield section, method.settings_class


@pytest.mark.parametrize(("section", "kind"), list(settings_classes()))
def test_every_key_is_listed_with_its_default(section, kind):
    for name, field in kind.model_fields.items():
        shared = issubclass(kind, Reading) and name in Reading.model_fields
        key = name if shared else f"{section}.{name}".lstrip(".")
        cells = re.findall(rf"^\| `{re.escape(key)}` \| ?(.*?) ?\|", TEXT, re.MULTILINE)
        assert cells, key
        drawn = Home.types[section].drawn_defaults if section in Home.types else {}
        default = drawn.get(name, field.get_default(call_default_factory=True))
        if not field.is_required() and default not in (None, {}):
            default = (
                default.model_dump(exclude_none=True) if isinstance(default, Settings) else default
            )
            listed = [tomllib.loads(f"v = {c.strip('`')}")["v"] for c in cells if c.startswith("`")]
            assert default in listed, key


def test_every_listed_key_exists():
    known = {
        f"{section}.{name}" for section, kind in settings_classes() for name in kind.model_fields
    }
    sections = "|".join({section for section, _ in settings_classes() if section})
    assert (
        set(re.findall(rf"^\| `((?:{sections})\.(?!csv|json|parquet)\w+)` \|", TEXT, re.MULTILINE))
        <= known
    )


@pytest.mark.parametrize("code", re.findall(r"```toml\n(.*?)```", TEXT, re.DOTALL))
def test_scenario_examples_run(code, tmp_path):
    study = feederlab.Study(tomllib.loads(code)).set({"time.days": 0.05, "time.warmup_days": 0})
    assert feederlab.run(study, tmp_path).summary["complete"].all()


@pytest.mark.slow
def test_the_first_study_shows_what_its_page_says(tmp_path, monkeypatch):
    page = (ROOT / "docs/first-study.md").read_text(encoding="utf-8")
    monkeypatch.chdir(tmp_path)
    scenario, commands = re.findall(r"```\w+\n(.*?)```", page, re.DOTALL)
    Path("street.toml").write_text(scenario, encoding="utf-8")
    for command in commands.splitlines():
        assert CliRunner().invoke(app, command.split()[1:]).exit_code == 0
    results = feederlab.Results("results/street")
    assert "Jan 23:00" in feederlab.verdict(results["selfish"]).findings[0]
    assert feederlab.verdict(results["coordinated"]).holds == "yes"


@pytest.mark.slow
def test_the_walk_from_a_grid_file_to_an_answer_shows_what_its_page_says(tmp_path, monkeypatch):
    page = (ROOT / "docs/first-request.md").read_text(encoding="utf-8")
    monkeypatch.chdir(tmp_path)
    for name, content in re.findall(r"`([\w/.]+)`:\n\n```text\n(.*?)```", page, re.DOTALL):
        Path(name).parent.mkdir(exist_ok=True)
        Path(name).write_text(content, encoding="utf-8")
    said = ""
    for command in "".join(re.findall(r"```sh\n(.*?)```", page, re.DOTALL)).splitlines():
        result = CliRunner().invoke(app, shlex.split(command, comments=True)[1:])
        assert result.exit_code == 0, result.output
        said += result.output
    quoted = re.findall(r"^> (.*)", page, re.MULTILINE)
    assert quoted
    assert [line for line in quoted if line not in said] == []


@pytest.mark.parametrize("path", reference_tables.PAGES, ids=lambda path: path.name)
def test_the_reference_tables_are_those_of_the_code(path):
    page = path.read_text(encoding="utf-8")
    assert reference_tables.MARKED.search(page)
    assert page == reference_tables.updated(page), "Run scripts/reference_tables.py"


def test_the_python_reference_is_that_of_the_docstrings():
    page = api_reference.PAGE.read_text(encoding="utf-8")
    assert page == "".join(api_reference.parts()), "Run scripts/api_reference.py"


def test_the_page_on_controllers_lists_the_fields_of_a_situation():
    page = (ROOT / "docs/extending.md").read_text(encoding="utf-8")
    rows = page.split("| `situation` |")[1].split("\n\n")[0]
    named = re.findall(r"`(\w+)", " ".join(re.findall(r"^\| (.*?) \|", rows, re.MULTILINE)))
    assert set(named) == set(feederlab.Situation._fields)


def test_the_home_table_example_reads(tmp_path):
    (tmp_path / "homes.csv").write_text(re.search(r"```csv\n(.*?)```", TEXT, re.DOTALL)[1])
    rows = read_home_table(tmp_path / "homes.csv", Reading(), 10, [])
    assert [row.table.get("bus") for row in rows] == [12, "Market square", None]


@pytest.mark.parametrize("code", re.findall(r"```python\n(.*?)```", TEXT, re.DOTALL))
def test_python_examples_run_and_print(code, tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setitem(sys.modules, "notebook", notebook := ModuleType("notebook"))
    exec(code, vars(notebook))
    assert capsys.readouterr().out


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_links_lead_somewhere(page):
    links = re.findall(r"\]\((?!http)([^)#]+)", page.read_text(encoding="utf-8"))
    assert [link for link in links if not (page.parent / link).exists()] == []
