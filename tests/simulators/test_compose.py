"""docker-compose.yml, with its commands as local processes."""

import re
import shlex
import shutil
from pathlib import Path, PurePosixPath

import pytest
import tomli_w
import yaml
from builders import assert_same, small_study
from processes import Processes, free_ports

import feederlab

ROOT = Path(__file__).parents[2]
COMPOSE = yaml.safe_load((ROOT / "docker-compose.yml").read_text(encoding="utf-8"))
SERVICES = COMPOSE["services"]
SHORT = {"time.days": 0.05, "time.warmup_days": 0}


def up(processes, folder, profile, last, values, study=None):
    """As listed, but with every address on loopback and a free port. `folder` stands for /study."""
    (folder / "input").mkdir(exist_ok=True)
    chosen = {name: own for name, own in SERVICES.items() if own.get("profiles") == profile}
    ports = {
        name: found[1]
        for name, own in chosen.items()
        if (found := re.search(r"--host 0\.0\.0\.0 --port (\d+)", own["command"]))
    }
    started = {}
    free = dict(zip(ports, free_ports(len(ports)), strict=True))
    for name, service in chosen.items():
        command = re.sub(r"\$\{FEEDERLAB_STUDY:-(.*?)}", study or r"\1", service["command"])
        cwd = folder / PurePosixPath(service.get("working_dir", "/study")).relative_to("/study")
        for host, port in ports.items():
            command = command.replace(f"{host}:{port}", f"127.0.0.1:{free[host]}")
            command = command.replace(f"0.0.0.0 --port {port}", f"127.0.0.1 --port {free[host]}")
        assert set(re.findall(r"([\w.]+)(?::| --port )\d", command)) == {"127.0.0.1"}
        sets = [f"--set={key}={value}" for key, value in values.items() if name == last]
        for _ in range(service.get("deploy", {}).get("replicas", 1)):
            started[name] = processes.start(*shlex.split(command), *sets, cwd=cwd)
    output = started[last].communicate()[0]
    ended = {name: own for name, own in started.items() if own.poll() and name != last}
    others = {name: (own.returncode, own.stdout.read()) for name, own in ended.items()}
    assert started[last].returncode == 0, (output, others)
    return started


def test_no_container_is_root_or_reachable_from_outside():
    for service in SERVICES.values():
        assert not {"ports", "network_mode", "privileged"} & set(service)
        assert service["user"].endswith(":-1000:1000}")
        assert all(COMPOSE["networks"][name]["internal"] for name in service["networks"])
    assert "\nUSER 1000\n" in (ROOT / "Dockerfile").read_text(encoding="utf-8")


def test_the_default_folder_of_results_is_mounted():
    workdir = re.search(r"WORKDIR (\S+)", (ROOT / "Dockerfile").read_text(encoding="utf-8"))[1]
    for name in ("run", "sweep"):
        writable = [own for own in SERVICES[name]["volumes"] if not own.get("read_only")]
        assert [volume["target"] for volume in writable] == [f"{workdir}/results"]


def test_no_container_runs_an_image_of_older_code():
    assert {service["pull_policy"] for service in SERVICES.values()} == {"build"}


@pytest.mark.slow
def test_the_services_run_a_users_study_with_its_module(tmp_path):
    (folder := tmp_path / "input").mkdir()
    shutil.copy(ROOT / "tests/own_methods.py", folder / "mine.py")
    tables = small_study(SHORT).cases()[0].to_tables() | {"control": {"controller": "mine:Steady"}}
    (folder / "street.toml").write_text(tomli_w.dumps(tables))
    with Processes() as processes:
        up(processes, tmp_path, None, "run", {}, "input/street.toml")
    homes = feederlab.Results(tmp_path / "results/small")["base"].table("homes")
    assert homes["battery_kw"].max() == 0.5


@pytest.mark.parametrize("values", [SHORT, pytest.param({}, marks=pytest.mark.slow)])
def test_the_services_give_the_reference_weeks_results(tmp_path, values):
    with Processes() as processes:
        started = up(processes, tmp_path, None, "run", values)
        if not values:  # they end by themselves, and `docker compose up` with them
            assert [own.wait(90) for own in started.values()] == [0] * 5
    served = feederlab.Results(tmp_path / "results/reference-week")
    here = feederlab.run(feederlab.Study.load("reference-week").set(values), tmp_path / "here")
    assert (served.folder / "report.html").exists()
    for name, case in here.cases.items():
        assert_same(case, served[name])


@pytest.mark.slow
def test_the_cluster_runs_its_sweep(tmp_path):
    with Processes() as processes:
        up(processes, tmp_path, ["cluster"], "sweep", SHORT)
    assert len(feederlab.SweepResults(tmp_path / "results/reference-week-sweep").runs) == 20
