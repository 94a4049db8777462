"""The path to a physical device, with ptys for its cables and the firmware running behind them."""

import json
import os
import select
import shutil
import subprocess
import sys
import threading
import tty
from contextlib import ExitStack, contextmanager
from xml.etree import ElementTree

import pytest

from speechflag.bench.targets import LinuxTarget, MicroPythonTarget
from speechflag.common.errors import InputError
from speechflag.running.model import load_model
from speechflag.simulation.wearer import simulate_wearer, write_recording
from tests.deploy.stand_ins.sshd import HOST, sshd
from tests.support import ROOT


@contextmanager
def raw_pty():
    ours, theirs = os.openpty()
    tty.setraw(theirs)
    try:
        yield ours, os.ttyname(theirs)
    finally:
        os.close(ours)
        os.close(theirs)


@contextmanager
def crossed_cable():
    """Two serial ports, each of which hears the other."""
    with raw_pty() as (left, left_path), raw_pty() as (right, right_path):
        stop = threading.Event()

        def relay():
            while not stop.is_set():
                for end in select.select([left, right], [], [], 0.1)[0]:
                    os.write(right if end == left else left, os.read(end, 4096))

        thread = threading.Thread(target=relay, daemon=True)
        thread.start()
        try:
            yield left_path, right_path
        finally:
            stop.set()
            thread.join(10)


@pytest.fixture
def device(tmp_path, trained_model):
    """Start a target as if provisioned, with `events` as its output. Give the bench's cable end."""
    with ExitStack() as stack:

        def start(target, events):
            wire, port = stack.enter_context(crossed_cable())
            config = {"board": "daisy", "frames": True, "link": {}}
            try:
                command = target.command(load_model(trained_model()), config, port, tmp_path)
            except InputError as error:
                pytest.skip(str(error))
            process = subprocess.Popen(
                command, cwd=tmp_path, stdout=events, stdin=subprocess.DEVNULL
            )
            stack.enter_context(process)
            stack.callback(process.kill)
            return wire

        yield start


@pytest.fixture
def take(tmp_path):
    write_recording(simulate_wearer(2), tmp_path / "take.txt")
    return tmp_path / "take.txt"


def test_the_suite_runs_on_a_serial_device_that_has_been_running(cli, device, take, trained_model):
    report = take.with_name("report.xml")
    with raw_pty() as (console, console_path):
        wire = device(MicroPythonTarget(), console)
        target, model = f"serial:{console_path}", trained_model()
        status, out, _ = cli("replay", model, take, "--target", target, "--port", wire, "--json")
        assert (status, json.loads(out)["compared"]) == (0, 49), out
        options = [f"--target={target}", f"--wire={wire}", f"--model={model}"]
        chosen = ["hil_tests/test_replay.py", "-k", "gaps or listener", f"--junitxml={report}"]
        command = [sys.executable, "-m", "pytest", "-p", "no:cacheprovider", *chosen, *options]
        done = subprocess.run(command, cwd=ROOT, capture_output=True, text=True)
    assert done.returncode == 0, done.stdout
    counts = ElementTree.parse(report).find("testsuite").attrib
    assert (counts["tests"], counts["skipped"], counts["failures"]) == ("2", "1", "0")


def test_a_pi_is_replayed_through_ssh(cli, device, take, trained_model, tmp_path, monkeypatch):
    journal = tmp_path / "journal"
    with journal.open("wb") as events, sshd(tmp_path) as ssh_config:
        wire = device(LinuxTarget(), events)
        tools = tmp_path / "bin"
        tools.mkdir()
        for name, script in (
            ("ssh", f'exec {shutil.which("ssh")} -F {ssh_config} "$@"'),
            ("journalctl", f'echo "$@" > {tmp_path}/asked; exec tail -n 1 -f {journal}'),
        ):
            (tools / name).write_text(f"#!/bin/sh\n{script}\n")
            (tools / name).chmod(0o755)
        key = tmp_path / "user_key.pub"
        key.write_text(f'command="PATH={tools}:$PATH; $SSH_ORIGINAL_COMMAND" {key.read_text()}')
        monkeypatch.setenv("PATH", str(tools), prepend=os.pathsep)
        words = ("--target", f"ssh:{HOST}", "--port", wire, "--json")
        status, out, error = cli("replay", trained_model(), take, *words)
    assert status == 0, out + error
    assert json.loads(out)["compared"] == 49
    assert (tmp_path / "asked").read_text().startswith("--unit speechflag --follow")
