import json
import subprocess
import sys
from dataclasses import replace

import numpy as np
import pytest

import speechflag
from speechflag.calibration import calibrate
from speechflag.calibration.cues import tightened
from speechflag.labels.intervals import Interval
from speechflag.simulation.wearer import simulate_wearer, write_recording
from tests.support import ROOT


def test_it_fits_starter_to_the_live_channels_with_numpy_alone(tmp_path):
    take = simulate_wearer(70, 4, 200, seed=1)
    take.microvolts[:, 1] = 0
    write_recording(take, tmp_path / "take.txt")
    denied = ["tensorflow", "scipy", "numba", "ai_edge_litert", "pandas", "tqdm", "mne"]
    program = (
        f"import sys; sys.modules.update(dict.fromkeys({denied}));"
        "from speechflag.cli import main; sys.exit(main())"
    )
    words = ["calibrate", "take.txt", "--out", "mine.tflite", "--json"]
    done = subprocess.run(
        [sys.executable, "-c", program, *words], cwd=tmp_path, capture_output=True, text=True
    )
    assert done.returncode == 0, done.stderr
    assert json.loads(done.stdout)["balanced_accuracy"] > 0.9
    model = speechflag.load_model(tmp_path / "mine.tflite")
    assert (model.rate, model.settings.channels) == (200, (0, 2, 3))
    other = simulate_wearer(90, 4, 200, seed=2)
    before, after = (speechflag.evaluate(each, other)["f1"] for each in ("starter", model))
    assert after > before + 0.03


def test_it_fits_a_model_of_the_first_release():
    base = speechflag.load_model(ROOT / "tests/export/format_1.tflite")
    take = simulate_wearer(60, len(base.channel_names), base.rate, seed=3)
    result = calibrate([take], base)
    assert result.model.metadata["adapted_from"] == base.sha256
    assert (
        speechflag.evaluate(result.model, simulate_wearer(60, len(base.channel_names), base.rate))[
            "f1"
        ]
        > 0.8
    )
    assert max(map(len, result.summary().splitlines())) <= 80


def test_electrodes_that_show_no_talk_are_refused_with_advice(cli, tmp_path):
    take = simulate_wearer(90, 2, 250)
    noise = np.random.default_rng(0).normal(0, 10, take.microvolts.shape)
    write_recording(replace(take, microvolts=noise), tmp_path / "take.txt")
    status, _, err = cli("calibrate", tmp_path / "take.txt", "--out", tmp_path / "mine.tflite")
    assert status == 2 and "do not separate talk from rest" in err and "speechflag check" in err
    assert not (tmp_path / "mine.tflite").exists()


def test_a_few_seconds_are_too_few():
    with pytest.raises(speechflag.InputError, match="Record a minute"):
        speechflag.calibrate(simulate_wearer(9, 2, 250))


def test_prompts_are_narrowed_to_the_talk_and_a_missed_one_is_dropped():
    spoken = [(5 + 6 * turn, 7.5 + 6 * turn) for turn in range(8)]
    take = replace(simulate_wearer(1, 2, 250), labels=tuple(Interval(*span) for span in spoken))
    take = replace(take, microvolts=np.random.default_rng(0).normal(0, 5, (60 * 250, 2)))
    take.microvolts[take.speech_mask()] *= 4
    cues = [Interval(start - 0.7, end - 0.2) for start, end in (*spoken, (54, 56.5))]
    found = tightened(replace(take, labels=tuple(cues))).labels
    assert np.array([label[:2] for label in found]) == pytest.approx(np.array(spoken), abs=0.15)
