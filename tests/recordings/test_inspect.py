import csv
import json

import numpy as np
import pytest

from speechflag.recordings import ReadOptions, load_dataset, read_recording
from tests.recordings.writers import gui, save, signal


@pytest.fixture
def take(tmp_path):
    rows = signal()
    rows[:, 2], rows[:, 3] = -187500.02, 0
    kept = np.delete(np.arange(300), [10, 11, 99])
    save(tmp_path, "0.2\t0.6\tyes\x1b[2J\n", "take.labels.txt")
    return save(tmp_path, gui(rows[kept], 4, index=kept % 256)), rows


def test_json_describes_the_chosen_channels_and_the_rows_present(cli, take):
    path, rows = take
    status, out, _ = cli("inspect", path, "--json", "--channels", "2-4")
    expected = {"format": "openbci-gui", "rate": 250, "channels": 3, "samples": 297, "gaps": 2}
    expected |= {"first_uv": rows[0, 1:4].tolist(), "railed": [3], "flat": [4], "lost_samples": 3}
    assert status == 0
    assert {key: json.loads(out)[key] for key in expected} == expected


def test_the_page_shows_layout_labels_and_dead_channels_as_plain_text(cli, take):
    _, out, _ = cli("inspect", take[0])
    assert "8 channels at 250 Hz; 297 samples" in out
    assert "1 from take.labels.txt, 0.4 s of speech" in out
    assert out.splitlines()[-6].endswith("railed")
    assert "\x1b" not in out


@pytest.mark.parametrize("flag", [("--rate", "0"), ("--rate", "nan"), ("--scale", "inf")])
def test_a_wrong_flag_gets_one_message(cli, take, flag):
    status, out, err = cli("inspect", take[0], *flag)
    assert (status, out) == (2, "")
    assert err.startswith(f"speechflag: {flag[0]} is") and err.count("\n") == 1


def test_the_public_dialects_agree_with_their_list(data, cli):
    with open(data / "formats/SOURCES.tsv") as file:
        sources = list(csv.DictReader(file, delimiter="\t"))
    # The value in the second row, where the first is an artefact of starting up.
    second = {"gui5_daisy16.txt": -4500000.375, "gui5_cyton8_marker_column.txt": 149529.4153}
    assert len(sources) == 9
    for source in sources:
        name = source["file"]
        found = json.loads(cli("inspect", data / "formats" / name, "--json")[1])
        assert (found["rate"], found["channels"]) == (int(source["rate"]), int(source["channels"]))
        assert found["samples"] == int(source["data_rows"]) - (name in second)
        first = second.get(name, float(source["first_ch1_uV"]))
        assert found["first_uv"][0] == pytest.approx(first, abs=1e-3)


@pytest.mark.parametrize(
    ("folder", "count", "subjects", "rate", "channels"),
    [
        ("cyton-words/aloud", 21, 7, 250, 4),
        ("cyton-words/mouthed", 12, 4, 250, 4),
        ("cyton-words/subvocal", 9, 3, 250, 4),
        ("feis", 3, 3, 256, 14),
        ("imagined-yes-no", 44, 22, 128, 14),
        ("thinkgear", 1, 1, 512, 1),
    ],
)
def test_every_public_recording_opens_without_a_doubt(
    data, folder, count, subjects, rate, channels
):
    recordings = load_dataset([data / folder])
    assert (len(recordings), len({item.subject for item in recordings})) == (count, subjects)
    assert {(r.rate, len(r.columns), r.notes) for r in recordings} == {(rate, channels, ())}
    if "words" in folder:
        assert all(0.45 < recording.speech_mask().mean() < 0.55 for recording in recordings)


def test_the_public_fif_and_csv_are_one_signal(data):
    fif = read_recording(data / "daisy-scalp/scalp16_raw.fif.gz")
    text = read_recording(data / "daisy-scalp/scalp16.csv.gz", ReadOptions(rate=125))
    assert fif.channel_names == text.channel_names
    assert np.abs(fif.microvolts - text.microvolts).max() < 0.001
