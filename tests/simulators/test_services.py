"""Simulators in processes of their own."""

import socket
import threading
from dataclasses import replace

import psutil
import pytest
from builders import PRICES, assert_same, small_study
from processes import Processes, free_ports, kill
from typer.testing import CliRunner

import feederlab
from feederlab.cli.main import app
from feederlab.core.methods.authorship import release
from feederlab.simulators import relay

pytestmark = [pytest.mark.xdist_group("services"), pytest.mark.usefixtures("without_reports")]
SHORT = {"time.days": 0.15, "time.start": "2024-10-07T17:00:00", "control.horizon_hours": 4}


@pytest.fixture(scope="module")
def served():
    with Processes() as processes:
        services = processes.serve(*feederlab.SIMULATORS)
        yield {f"simulators.{name}": address for name, (_, address) in services.items()}


def test_a_service_listens_on_loopback(served):
    assert all(address.startswith("127.0.0.1:") for address in served.values())


@pytest.mark.parametrize("names", [feederlab.SIMULATORS, ["grid"], ["manager"]])
def test_served_rounds_of_admm_equal_those_in_one_process(served, tmp_path, names):
    values = {
        "manager.strategy": "admm",
        "grid.source": "rural-13",
        "users.participation_percent": 70,
    }
    study, keys = small_study(SHORT | values), [f"simulators.{name}" for name in names]
    here = feederlab.run(study, tmp_path / "here")["base"]
    there = feederlab.run(study.set({key: served[key] for key in keys}), tmp_path / "there")["base"]
    assert here.summary["mean_rounds"] > 1
    assert_same(here, there)


@pytest.mark.parametrize(
    "values",
    [
        {"dimming.enabled": True, "manager.strategy": "grid-aware"},
        {"manager.strategy": "central", "manager.gap": 1},
        {"manager.strategy": "sepaco-ida"},
        {"manager.strategy": "auction", "control.controller": "market"},
        {"manager.strategy": "future-value", "control.controller": "advised"},
    ],
    ids=lambda values: values["manager.strategy"],
)
def test_so_do_those_of_the_other_protocols(served, tmp_path, values):
    study = small_study(SHORT | values | {"time.days": 0.03, "grid.source": "rural-13"})
    here = feederlab.run(study, tmp_path / "here")["base"]
    assert_same(here, feederlab.run(study.set(served), tmp_path / "there")["base"])


OWN = """
import feederlab
class Hello(feederlab.Payload): pass
class Deaf(feederlab.HomeSide):
    def receive(self, inbox): pass
class Greeting(feederlab.Strategy):
    home_side = Deaf
    def advise(self, turn): return [self.to("h0001", Hello())]
"""


def test_a_service_takes_a_users_own_payload_and_refuses_other_code(served, tmp_path, monkeypatch):
    (tmp_path / "greeting.py").write_text(OWN)
    monkeypatch.chdir(tmp_path)
    study = small_study(SHORT | {"manager.strategy": "greeting:Greeting", "time.days": 1 / 24})
    with pytest.raises(feederlab.RunError, match="lacks the module greeting"):
        feederlab.run(study.set(served))
    with Processes() as processes:
        study = study.set({"simulators.users": processes.serve("users", cwd=tmp_path)["users"][1]})
        assert feederlab.run(study)["base"].summary["messages"] == 4
        (tmp_path / "greeting.py").write_text(OWN.replace("Hello())]", "Hello())] * 2"))
        assert feederlab.run(study)["base"].summary["messages"] == 8
        (tmp_path / "other").mkdir()
        (tmp_path / "other/greeting.py").write_text(OWN)
        with pytest.raises(feederlab.RunError, match=r"greeting\.py differs from the study's"):
            feederlab.run(replace(study, folder=tmp_path / "other"))


def test_a_method_that_exits_fails_the_run_wherever_it_is(served, tmp_path):
    study = small_study(SHORT | {"manager.strategy": "own_methods:Leaving"})
    for number, values in enumerate(({}, served)):
        with pytest.raises(feederlab.RunError, match=r"called sys\.exit"):
            feederlab.run(study.set(values), tmp_path / str(number))


def test_a_service_gets_a_copy_of_the_users_files(served, tmp_path):
    (prices := tmp_path / "prices.csv").write_text(PRICES)
    study = small_study(SHORT | {"tariff.file": prices})
    here = feederlab.run(study, tmp_path / "here")["base"]
    assert_same(here, feederlab.run(study.set(served), tmp_path / "there")["base"])


def test_a_simulator_that_raises_is_named_and_serves_on(served, tmp_path):
    study = small_study(SHORT | served)
    broken = study.set({"control.controller": "own_methods:Broken"})
    with pytest.raises(
        feederlab.RunError, match=r"buildings at .* raised ZeroDivisionError.*methods.py, line"
    ):
        feederlab.run(broken, tmp_path / "broken")
    assert "own_methods.py" in (tmp_path / "broken/base/error.txt").read_text()
    assert feederlab.run(study, tmp_path / "sound").summary["complete"].all()


def test_a_simulator_that_dies_is_named_and_the_run_resumes_without_it(tmp_path):
    values = {"time.days": 1.5, "control.controller": "rules", "cases": {"one": {}, "two": {}}}
    study = small_study(values)
    with Processes() as processes:
        service, address = processes.serve("users")["users"]
        with pytest.raises(feederlab.RunError, match=f"users at {address} has died"):
            feederlab.run(
                study.set({"simulators.users": address}),
                tmp_path,
                progress=lambda case, done, total: done == 100 and kill(service),
            )
    assert feederlab.Results(tmp_path).summary["steps"].to_dict() == {"one": 96}
    resumed = feederlab.run(study, tmp_path, resume=True)
    assert_same(resumed["one"], resumed["two"])


def one_slow_step(address, values):
    values |= {"simulators.manager": address, "manager.strategy": "own_methods:Slow"}
    return small_study(SHORT | {"time.days": 1 / 96, "simulators.stall_s": 1} | values)


def test_a_service_that_waits_in_a_call_is_noticed(served, tmp_path):
    study = one_slow_step(served["simulators.manager"], {"manager.sleep_s": 600})
    with pytest.raises(feederlab.RunError, match=r"manager at .* hangs: it has not computed"):
        feederlab.run(study, tmp_path)


@pytest.mark.slow
def test_one_that_computes_is_left_alone_until_its_time_is_up(served, tmp_path):
    study = one_slow_step(served["simulators.manager"], {"manager.compute_s": 6})
    study = study.set({"simulators.stall_s": 2})
    assert feederlab.run(study, tmp_path / "long")["base"].summary["complete"]
    study = study.set({"simulators.answer_s": 1, "control.solver_time_limit_s": 0.1})
    with pytest.raises(feederlab.RunError, match=r"at one call for 1\.7 s.*simulators\.answer_s"):
        feederlab.run(study, tmp_path / "endless")


def test_a_service_that_is_stopped_is_noticed(tmp_path):
    with Processes() as processes:
        service, address = processes.serve("users")["users"]
        study = small_study(SHORT | {"simulators.users": address, "simulators.stall_s": 1})
        with pytest.raises(feederlab.RunError, match=f"users at {address} hangs: .* no sign"):
            feederlab.run(
                study, tmp_path, progress=lambda *_: psutil.Process(service.pid).suspend()
            )


def test_a_run_and_a_service_of_different_versions_refuse_each_other(served, tmp_path, monkeypatch):
    study = small_study(SHORT | {"simulators.grid": served["simulators.grid"]})
    monkeypatch.setattr(relay, "release", lambda: "9.9")
    with pytest.raises(feederlab.RunError, match=r"grid at .* has feederlab .* this run 9\.9"):
        feederlab.run(study, tmp_path / "newer")
    monkeypatch.setattr(relay, "release", release)
    # Release 0.1.0 neither checks a version nor sends one.
    monkeypatch.setattr(
        relay.Relay, "create", lambda self, *a, **k: self._call("create", *a, files={}, **k)
    )
    with pytest.raises(feederlab.RunError, match=r"the run has feederlab 0\.1\.0, and this"):
        feederlab.run(study, tmp_path / "older")


def run_with(tmp_path, name, address):
    values = ["time.days=0.02", f"simulators.{name}={address}", "simulators.wait_s=0.5"]
    sets = [word for value in values for word in ("--set", value)]
    return CliRunner().invoke(app, ["run", "three-homes", "--out", str(tmp_path), *sets])


def test_one_that_never_comes_up_gives_status_1_and_its_name(tmp_path):
    result = run_with(tmp_path, "grid", address := f"127.0.0.1:{free_ports(1)[0]}")
    assert result.exit_code == 1
    assert f"grid at {address} did not come up" in result.output


def test_so_does_one_that_never_answers(tmp_path):
    with socket.create_server(("127.0.0.1", 0)) as mute:
        result = run_with(tmp_path, "users", f"127.0.0.1:{mute.getsockname()[1]}")
    assert (result.exit_code, "users at" in result.output) == (1, True)
    assert "did not answer" in result.output


def test_so_does_a_server_of_another_kind(tmp_path):
    def answer():
        with server.accept()[0] as link:
            link.sendall(b"\0\0\0\5hello")
            link.recv(1 << 16)

    with socket.create_server(("127.0.0.1", 0)) as server:
        (thread := threading.Thread(target=answer)).start()
        result = run_with(tmp_path, "users", f"127.0.0.1:{server.getsockname()[1]}")
        thread.join()
    assert (result.exit_code, "does not speak" in result.output) == (1, True)


def test_a_mixed_up_address_is_told(served, tmp_path):
    result = run_with(tmp_path, "manager", served["simulators.users"])
    assert (result.exit_code, "serves Users instead" in result.output) == (1, True)


def test_a_port_in_use_is_refused(served):
    port = served["simulators.grid"].rpartition(":")[2]
    with Processes() as processes:
        second = processes.start("feederlab", "serve", "grid", "--port", port)
        assert "Choose another --host or --port" in second.communicate()[0]
    assert second.returncode == 2


@pytest.mark.parametrize("address", ["grid", "5602", "tcp://grid:5602", "grid:70000", 5602])
def test_an_address_needs_a_host_and_a_port(address):
    with pytest.raises(feederlab.InputError, match=r"simulators\.grid"):
        small_study({"simulators.grid": address}).cases()
