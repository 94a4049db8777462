"""`run --save`."""

import resource
import signal
import subprocess
import sys
from dataclasses import replace

import numpy as np
import pytest

import speechflag
from speechflag.bench.emulation import emulate
from speechflag.recordings import Gap
from speechflag.running.saving import save_recording
from speechflag.simulation.wearer import simulate_wearer
from tests.live.support import events_in, take


def test_a_saved_run_reads_back_with_its_gaps_and_gives_the_same_events(cli, model_path, tmp_path):
    path = tmp_path / "new" / "run.csv"
    recording = replace(simulate_wearer(12, 8, 250), gaps=(Gap(300, 1), Gap(1200, 90)))
    with emulate(recording, "cyton") as board:
        words = ("--board", "cyton", "--port", board.port, "--duration", 12, "--frames")
        status, out, _ = cli("run", model_path, *words, "--save", path)
    saved, present = speechflag.read_recording(path), recording.present()
    assert (status, saved.rate, saved.gaps) == (0, 250, recording.gaps)
    assert np.array_equal(saved.counts()[present], recording.counts()[present])
    assert speechflag.detect(model_path, saved, frames=True) == events_in(out)
    assert (
        [label[:2] for label in saved.labels] == speechflag.speech_intervals(events_in(out)) != []
    )


@pytest.mark.parametrize("taken", ["run.csv", "run.labels.txt"])
def test_nothing_is_overwritten(cli, model_path, tmp_path, taken):
    (tmp_path / taken).write_text("yesterday")
    status, _, error = cli("run", model_path, "--simulate", "--save", tmp_path / "run.csv")
    assert (status, (tmp_path / taken).read_text()) == (2, "yesterday")
    assert "is not overwritten" in error


def test_a_board_that_is_absent_leaves_no_file(cli, model_path, tmp_path):
    words = ("--board", "cyton", "--port", "absent", "--save", tmp_path / "run.csv")
    assert cli("run", model_path, *words)[0] == 1
    assert not list(tmp_path.iterdir())


def test_a_full_disk_keeps_what_was_written_and_detection_goes_on(model_path, tmp_path):
    def limit_files():
        signal.signal(signal.SIGXFSZ, signal.SIG_IGN)
        resource.setrlimit(resource.RLIMIT_FSIZE, (30_000, 30_000))

    path = tmp_path / "run.csv"
    words = ["run", model_path, "--file", take(tmp_path, 3), "--save", path, "--frames"]
    command = [sys.executable, "-B", "-m", "speechflag", *words]
    done = subprocess.run(command, preexec_fn=limit_files, capture_output=True, text=True)
    assert done.returncode == 1
    assert "What came before is safe" in done.stderr
    assert events_in(done.stdout)[-1]["sample"] == 749
    assert speechflag.read_recording(path).duration == 1


@pytest.mark.parametrize(
    ("names", "kept"), [(("chin", "x"), ("chin", "x")), (("=1+1", "a,b"), ("ch1", "ch2"))]
)
def test_channel_names_are_kept_unless_a_spreadsheet_would_misread_them(tmp_path, names, kept):
    save_recording(tmp_path / "a.csv", replace(simulate_wearer(2, 2, 256), channel_names=names))
    saved = speechflag.read_recording(tmp_path / "a.csv")
    assert (saved.channel_names, saved.rate, saved.gaps) == (kept, 256, ())
