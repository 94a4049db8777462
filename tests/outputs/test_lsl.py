import json
import os
import shutil
import subprocess
import sys

import pytest

from tests.support import ROOT

ISOLATED = ["unshare", "--net", "--map-root-user"]


@pytest.fixture(scope="module")
def session():
    if not shutil.which("unshare") or subprocess.run([*ISOLATED, "true"]).returncode:
        pytest.skip("this machine gives no network namespace, and LSL must not reach a network")
    done = subprocess.run(
        [*ISOLATED, sys.executable, "-m", "tests.outputs.lsl_session"],
        cwd=ROOT,
        env={**os.environ, "PATH": f"{os.environ['PATH']}:/usr/sbin:/sbin"},
        capture_output=True,
        text=True,
        timeout=300,
    )
    assert done.returncode == 0, done.stderr
    return json.loads(done.stdout)


def test_an_inlet_gets_a_marker_for_each_change(session):
    assert session["layout"] == ["Markers", 1, 0]
    assert session["markers"] == ["speech_start", "speech_end", "signal_lost"]


def test_a_marker_has_the_time_of_its_event_and_not_of_its_delivery(session):
    before, after = session["sent"]
    assert all(before - 1 <= stamp <= after + 0.001 for stamp in session["stamps"])


def test_an_inlet_is_told_when_the_detector_has_gone(session):
    assert session["ending"] == "lost"
