"""The real agent and launcher in scratch roots, with tiny releases."""

import json
import os
import subprocess
import sys

import pytest

from speechflag.common.errors import DeviceError
from speechflag.deploy import fleet
from speechflag.deploy.devices import Address
from speechflag.deploy.pi.session import Pi
from tests.deploy.descriptions import device_file
from tests.deploy.power_cuts import PiInProcess, cut_pi, fingerprint
from tests.deploy.stand_ins import pi_root
from tests.deploy.stand_ins.sshd import HOST, sshd
from tests.deploy.stand_ins.toy_release import toy_release

pytestmark = pytest.mark.usefixtures("toys")


@pytest.fixture
def root(tmp_path):
    root = pi_root.make_root(tmp_path / "a Pi's $root")
    yield root
    pi_root.stop(root)


@pytest.fixture
def provision(cli, tmp_path, root):
    def run(name, *options):
        return cli("provision", device_file(tmp_path, name, "pi"), "--root", root, *options)

    return run


def running(root):
    assert pi_root.service_pid(root)
    return (root / "run/journal").read_text().split()[-1]


def contents(root):
    paths = [path for path in root.rglob("*") if "run" not in path.relative_to(root).parts]
    return {path: path.is_file() and path.read_bytes() for path in paths}


def test_a_card_is_tried_at_its_next_start_and_falls_back_by_itself(root, provision, cli):
    assert "staged" in provision("one")[1]
    before = contents(root)
    assert (provision("one")[0], contents(root)) == (0, before)
    assert pi_root.start(root)
    pi_root.stop(root)
    provision("wrong")
    assert pi_root.start(root)
    assert running(root) == "one"
    printed = cli("status", "--root", root)[1] + provision("two")[1]
    assert "scores differ" in printed
    assert max(map(len, printed.splitlines())) <= 80
    assert "update withdrawn" in cli("rollback", "--root", root)[1]
    assert [path.name for path in (root / "opt/speechflag/releases").iterdir()] == [
        toy_release("one").name
    ]


def test_a_running_pi_is_updated_and_rolled_back(root, provision, cli):
    pi_root.switch_on(root)
    provision("one")
    assert (provision("two")[0], running(root)) == (0, "two")
    pid = pi_root.service_pid(root)
    assert "unchanged" in provision("two")[1]
    assert pi_root.service_pid(root) == pid
    assert (cli("rollback", "--root", root)[0], running(root)) == (0, "one")
    for name, cause in (("wrong", "scores differ"), ("stillborn", "did not start")):
        code, _, err = provision(name)
        assert (code, running(root)) == (1, "one")
        assert cause in err
    (root / "run/speechflag/health.json").write_text('{"event":"health"}')
    pi_root.stop(root, "watchdog")
    shown = json.loads(cli("status", "--root", root, "--json")[1])
    assert (shown["reset"], shown["running"], shown["health"]) == ("watchdog", False, None)


def test_systemd_accepts_the_unit_and_rates_it_as_hardened(root, provision):
    provision("one")
    unit = root / "etc/systemd/system/speechflag.service"
    verify = subprocess.run(["systemd-analyze", "verify", unit], capture_output=True, text=True)
    assert verify.returncode == 0
    assert "speechflag" not in verify.stdout + verify.stderr
    rating = ["systemd-analyze", "security", "--offline=true", "--threshold=25", unit]
    assert subprocess.run(rating, capture_output=True).returncode == 0
    wanted = unit.parent / "multi-user.target.wants" / unit.name
    assert str(wanted.readlink()) == "/etc/systemd/system/speechflag.service"
    assert "dialout:x:20:speechflag" in (root / "etc/group").read_text()


def test_a_broken_connection_leaves_the_pi_as_it_was(root, provision, tmp_path, monkeypatch):
    pi_root.switch_on(root)
    provision("one")
    before, write = contents(root), Pi.write

    def pull_cable(pi, path, content, sent):
        if path.endswith("model.img"):
            pi._agent.stdin.write(json.dumps(["write", [path], len(content)]).encode() + b"\nhalf")
            pi._agent.stdin.flush()
            pi._agent.kill()
        write(pi, path, content, sent)

    monkeypatch.setattr(Pi, "write", pull_cable)
    with sshd(tmp_path) as ssh_config:
        code, _, err = provision("huge", "--host", HOST, "--ssh-config", ssh_config)
    assert code == 1
    assert "lost the link" in err
    assert "keeps the version that it had" in err
    subprocess.run(["flock", root / "etc", "true"], check=True)  # the agent has ended
    assert (running(root), contents(root)) == ("one", before)


def test_a_session_whose_host_went_silent_makes_way_for_the_next(root, provision, monkeypatch):
    with monkeypatch.context() as patch:
        patch.setattr("speechflag.deploy.pi.session.PATIENCE_S", 1)
        patch.setattr(Pi, "_beat", lambda _: None)
        silent = Pi(Address(root=str(root)), None, may_ask=False).__enter__()
    assert provision("one")[0] == 0
    with pytest.raises(DeviceError, match="went silent"):
        silent.call("facts")
    silent.__exit__()


def test_a_link_on_a_card_is_not_followed_into_this_computer(root, provision, tmp_path):
    (tmp_path / "outside").mkdir()
    (root / "opt/speechflag").symlink_to(tmp_path / "outside")
    assert "leads out of" in provision("one")[2]
    assert not list((tmp_path / "outside").iterdir())


def test_ssh_failures_get_advice(provision, tmp_path):
    with sshd(tmp_path) as ssh_config:
        (tmp_path / "user_key.pub").write_text("")
        assert "ssh-copy-id" in provision("one", "--host", HOST, "--ssh-config", ssh_config)[2]


@pytest.mark.parametrize("foreseen", [True, False])
def test_a_full_disk_leaves_the_pi_as_it_was(root, provision, monkeypatch, foreseen):
    provision("one")
    before = contents(root)
    monkeypatch.setattr(fleet, "Pi", PiInProcess)
    if foreseen:
        monkeypatch.setattr(os, "statvfs", lambda _: (4096, 4096, 1000, 20, 20))
    else:
        create = sys.modules["speechflag.deploy.pi.agent"].create
        monkeypatch.setattr(
            "speechflag.deploy.pi.agent.create",
            lambda path: open("/dev/full", "wb") if "model" in path else create(path),  # noqa: SIM115
        )
    code, _, err = provision("huge")
    assert (code, contents(root)) == (1, before)
    assert ("kB are free" if foreseen else "disk is full") in err


def test_a_folder_that_is_no_pi_is_refused(cli, tmp_path):
    code, _, err = cli("provision", device_file(tmp_path, "one", "pi"), "--root", tmp_path)
    assert code == 1
    assert "the larger partition" in err


def test_a_power_cut_at_any_file_operation_leaves_the_old_or_the_new_version(
    root, provision, cli, monkeypatch
):
    monkeypatch.setattr(fleet, "Pi", PiInProcess)
    provision("one")
    provision("two")
    launcher = root / "opt/speechflag/launch.py"
    launchers = {launcher.read_bytes(), launcher.read_bytes() + b"# older"}
    launcher.write_bytes(max(launchers))
    old, new = (fingerprint(toy_release(name).files) for name in ("two", "three"))
    update, found = zip(*cut_pi(root, lambda: provision("three"), monkeypatch), strict=True)
    assert (update[0], update[-1], set(update), set(found)) == (old, new, {old, new}, launchers)
    cuts = cut_pi(root, lambda: cli("rollback", "--root", root), monkeypatch)
    rollback = [release for release, _ in cuts]
    assert (rollback[0], rollback[-1], set(rollback)) == (new, old, {old, new})
    assert len(update) > 100
