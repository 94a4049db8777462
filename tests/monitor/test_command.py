from dataclasses import replace

import pytest

from speechflag.simulation.wearer import write_recording


def test_a_file_plays_on_past_its_end_with_no_page_open(cli, tmp_path, model_file, wearer):
    short = replace(wearer, microvolts=wearer.microvolts[:40], labels=None)
    write_recording(short, tmp_path / "take.txt")
    status, stdout, stderr = cli(
        "monitor", model_file, "--file", tmp_path / "take.txt", "--duration", 0.5, "--no-browser"
    )
    assert (status, stdout) == (0, "") and "http://127.0.0.1:" in stderr


@pytest.mark.parametrize(
    ("words", "status", "message"),
    [
        ((), 2, "--simulate"),
        (("--board", "ganglion", "--port", "./absent"), 1, "absent"),
        (("--board", "thinkgear", "--simulate"), 2, "200 Hz"),
        (("--file", "absent.txt"), 2, "absent.txt"),
        (("--simulate", "--out", "me.tflite"), 2, "no writable folder"),
    ],
)
def test_a_monitor_that_cannot_start_says_why_and_offers_no_page(
    cli, model_file, monkeypatch, words, status, message
):
    monkeypatch.chdir(model_file.parent)
    outcome = cli("monitor", model_file, "--no-browser", *words)
    assert outcome[0] == status and message in outcome[2] and "http" not in outcome[2]
