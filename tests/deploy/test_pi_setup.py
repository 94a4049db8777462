"""What a fresh Pi needs besides the release: sudo's password, and BlueZ's connection interval."""

import configparser
import json
import os
import shutil
import subprocess
import sys
import tempfile
from pathlib import Path

import pytest

from speechflag.deploy.pi import sudo
from speechflag.deploy.pi.bluetooth import SETTINGS_FILE, with_short_interval
from tests.deploy.descriptions import device_file
from tests.deploy.stand_ins import pi_root
from tests.deploy.stand_ins.sshd import HOST, sshd

pytestmark = pytest.mark.usefixtures("toys")
needs_sudo = pytest.mark.skipif(
    os.geteuid() or not shutil.which("sudo"), reason="making a private account needs root and sudo"
)

PASSWORD = "hunter2 $(x) 'ü'"
STOCK = "[General]\nName = Pi\n\n[LE]\n#MinConnectionInterval=\n\n[GATT]\nCache = no\n"


@pytest.fixture
def over_ssh(cli, monkeypatch):
    """Run a command on a Pi whose user needs a password for sudo, and type these answers."""
    with tempfile.TemporaryDirectory() as name, sshd(folder := Path(name), PASSWORD) as ssh_config:
        folder.chmod(0o755)
        root = pi_root.make_root(folder / "root")
        description = device_file(folder, "one", "pi", host=HOST, root=str(root))

        def run(command, *typed):
            answers = list(typed)
            monkeypatch.setattr(sys.stdin, "isatty", lambda: bool(typed))
            monkeypatch.setattr(sudo.getpass, "getpass", lambda _: answers.pop(0))
            outcome = cli(command, description, "--ssh-config", ssh_config)
            assert not answers
            return outcome

        run.folder = folder
        yield run


@needs_sudo
def test_the_sudo_password_is_asked_for_and_kept_nowhere(over_ssh, monkeypatch):
    commands, popen = [], subprocess.Popen
    monkeypatch.setattr(subprocess, "Popen", lambda c, **o: commands.append(c) or popen(c, **o))
    said = [over_ssh("provision", "mistyped", PASSWORD), over_ssh("status", PASSWORD)]
    assert [code for code, *_ in said] == [0, 0], said
    assert "staged" in said[0][1]
    assert "hunter2" not in repr([said, commands])
    assert not [
        p for p in over_ssh.folder.rglob("*") if p.is_file() and b"hunter2" in p.read_bytes()
    ]


@needs_sudo
def test_without_the_sudo_password_the_remedy_is_named(over_ssh):
    for typed, words in (
        ((), "Run this from a terminal"),
        (("",), "sudo needs a password"),
        (("a", "b", "c"), "3 incorrect password attempts. Give the password"),
    ):
        code, _, err = over_ssh("provision", *typed)
        assert (code, words in err) == (1, True), err


def test_one_pis_password_goes_to_another_only_when_the_user_says_so(monkeypatch):
    typed = ["first", "", "other", ""]
    monkeypatch.setattr(sudo.getpass, "getpass", lambda _: typed.pop(0))
    passwords = sudo.SudoPasswords()
    given = [passwords.ask(host, again=False) for host in "abc"] + [passwords.ask("c", again=True)]
    assert given == ["first", "first", "other", ""]


def interval(text):
    parser = configparser.ConfigParser()
    parser.read_string(text)
    return [parser["LE"][f"{end}ConnectionInterval"] for end in ("Min", "Max")]


def test_a_ganglions_pi_gets_a_short_connection_interval(cli, tmp_path):
    root = pi_root.make_root(tmp_path / "root")
    pi_root.switch_on(root)
    (settings := root / SETTINGS_FILE).parent.mkdir()
    settings.write_text(STOCK)

    def provision(**keys):
        description = device_file(tmp_path, "one", "pi", **keys)
        return json.loads(cli("provision", description, "--root", root, "--json")[1])["result"]

    try:
        assert (provision(), settings.read_text()) == ("updated", STOCK)
        assert provision(board="ganglion", link__port="/dev/ttyACM0") == "unchanged"
        assert [provision(board="ganglion") for _ in range(2)] == ["updated", "unchanged"]
    finally:
        pi_root.stop(root)
    assert interval(settings.read_text()) == ["9", "10"]
    assert (root / "run/systemctl.log").read_text().count("try-restart bluetooth") == 1


def test_a_pi_without_bluez_gets_a_warning(cli, tmp_path):
    root = pi_root.make_root(tmp_path / "root")
    code, _, err = cli(
        "provision", device_file(tmp_path, "one", "pi", board="ganglion"), "--root", root
    )
    assert (code, "Install bluez" in err, (root / SETTINGS_FILE).exists()) == (0, True, False)


@pytest.mark.parametrize(
    "before",
    [
        STOCK,
        "[General]\nName = Pi",
        STOCK.replace(
            "#MinConnectionInterval=", "MinConnectionInterval = 24\nMaxConnectionInterval=40"
        ),
    ],
)
def test_the_owners_other_bluetooth_settings_stay(before):
    after = with_short_interval(before)
    assert (interval(after), with_short_interval(after)) == (["9", "10"], after)
    assert all(line in after for line in before.splitlines())


def test_an_interval_that_is_shorter_still_is_left_alone():
    own = "[LE]\nMinConnectionInterval=6\nMaxConnectionInterval=0x08\n"
    assert with_short_interval(own) == own
