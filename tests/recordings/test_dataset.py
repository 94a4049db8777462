import numpy as np
import pytest

from speechflag.common.errors import InputError
from speechflag.recordings import Gap, Interval, ReadOptions, load_dataset, read_recording
from tests.recordings import writers
from tests.recordings.writers import gui, save, signal, table

ROWS = signal(500, 3)
WORDS = ["0"] * 100 + ["yes"] * 50 + ["no"] * 100 + ["0.0"] * 250
CSV = table({"Fp1": ROWS[:, 0], "T3": ROWS[:, 1], "jaw": ROWS[:, 2], "word": WORDS})
SPOKEN = (Interval(0.4, 0.6, "yes"), Interval(0.6, 1.0, "no"))


def read(folder, **options):
    return read_recording(save(folder, CSV, "a.csv.gz"), ReadOptions(**{"rate": 250} | options))


def test_the_nearest_dataset_file_applies_and_options_override_it(tmp_path):
    save(tmp_path, "rate = 100\nscale = 2", "dataset.toml")
    settings = 'rate = 250\r\nmains = "60"\r\nchannels = [3, "fp1"]\r\nlabel-column = "WORD"'
    save(tmp_path, settings.encode("utf-16"), "set/dataset.toml")
    path = save(tmp_path, CSV, "set/anna/a.csv")
    recording = read_recording(path)
    assert (recording.rate, recording.mains, recording.selected) == (250, 60, (2, 0))
    assert recording.labels == SPOKEN
    assert np.array_equal(recording.microvolts, ROWS)
    assert read_recording(path, ReadOptions(mains=50)).mains == 50


@pytest.mark.parametrize(
    ("settings", "message"),
    [
        ("chanels = 1", "unknown key 'chanels'. Did you mean 'channels'"),
        ("rate = true", "rate is True"),
        ("rate = 250.5", "rate is 250.5"),
        ("rate = nan", "rate is nan"),
        ("mains = 55", "Give 50 or 60"),
        ("scale = 0", "scale is 0"),
        ("channels = [1.5]", "channels is"),
        ("format = 2", "Update speechflag"),
        ("rate = 250\nsilence = “rest”", "line 2.*curly quotes"),
        ("scale = 0,5", "decimals with a point"),
    ],
)
def test_a_wrong_dataset_file_is_explained(tmp_path, settings, message):
    save(tmp_path, settings, "dataset.toml")
    with pytest.raises(InputError, match=f"dataset.toml.*{message}"):
        read(tmp_path)


def test_a_stated_rate_beats_the_dataset_file_but_contradicts_the_option(tmp_path):
    save(tmp_path, "rate = 125", "dataset.toml")
    path = save(tmp_path, gui(signal()))
    recording = read_recording(path)
    assert recording.rate == 250
    assert "125 is ignored" in recording.notes[0]
    with pytest.raises(InputError, match="recorded at 250 Hz, but --rate says 125"):
        read_recording(path, ReadOptions(125))


@pytest.mark.parametrize(("choice", "columns"), [("2-3", (1, 2)), ("JAW, T7,1", (2, 1, 0))])
def test_channels_are_chosen_by_number_or_name(tmp_path, choice, columns):
    assert read(tmp_path, channels=choice).columns == columns


@pytest.mark.parametrize("choice", ["0", "4", "1-999999999", "3-1", "Oz", "word", "1,1", ""])
def test_a_wrong_choice_of_channels_is_refused(tmp_path, choice):
    with pytest.raises(InputError, match="channel"):
        read(tmp_path, channels=choice, label_column="word")


def test_silence_names_the_labels_that_are_not_speech(tmp_path):
    assert read(tmp_path, label_column=4, silence="0,No").labels == SPOKEN[:1]
    assert "every row is labelled" in read(tmp_path, label_column=4, silence="quiet").notes[0]


def test_a_missing_label_column_lists_those_there_are(tmp_path):
    with pytest.raises(InputError, match=r"no column 'wrod'.*Choose one of word"):
        read(tmp_path, label_column="wrod")


def test_column_labels_keep_their_time_across_a_gap(tmp_path):
    lines = gui(signal(), 6).splitlines()
    lines[205:255] = [line.replace("0.0, 2023", "1.0, 2023") for line in lines[205:255]]
    del lines[15:25]
    options = ReadOptions(label_column="Marker Channel")
    assert read_recording(save(tmp_path, "\n".join(lines)), options).labels == ((0.8, 1, "1.0"),)


def test_a_sidecar_beats_the_dataset_files_column_but_not_the_options(tmp_path):
    save(tmp_path, 'label_column = "word"', "dataset.toml")
    save(tmp_path, "1\t1.5\thello\n", "a.labels.txt")
    assert read(tmp_path).labels == ((1, 1.5, "hello"),)
    assert read(tmp_path, label_column="word").labels == SPOKEN


def test_labels_past_the_end_are_cut_with_a_note_or_refused_if_all_are(tmp_path):
    save(tmp_path, "1\t3\ta\n7\t8\tb\n", "a.labels.txt")
    recording = read(tmp_path)
    assert recording.labels == ((1, 2, "a"),)
    assert "ends at 2.0 s, but a.labels.txt runs to 8 s" in recording.notes[-1]
    save(tmp_path, "400\t600\ta\n", "a.labels.txt")
    with pytest.raises(InputError, match=r"every label in a\.labels\.txt lies outside"):
        read(tmp_path)


def test_folders_give_subject_and_session_and_only_recordings_are_read(tmp_path, caplog):
    for name in ("b/day2/x.txt", "b/day1/deep/x.txt", "a/x.TXT", "top.txt"):
        save(tmp_path / "set", gui(signal(20), 1), name)
    others = ("README.txt", "x.labels.txt", "x.wav", "._x.txt", "x.bdf", "x.prompts.tsv", "gel.txt")
    for name in others:
        save(tmp_path / "set/b/day2", "0\t0.04\tyes" if "labels" in name else "some words", name)
    (tmp_path / "set/a/loop").symlink_to(tmp_path / "set")
    found = load_dataset([tmp_path / "set", tmp_path / "set/top.txt"])
    places = [(recording.subject, recording.session) for recording in found]
    assert places == [("a", ""), ("b", "day1"), ("b", "day2"), ("set", "")]
    stray, note = caplog.messages
    assert stray.startswith("passed over") and "gel.txt is not a recording" in stray
    assert note.endswith("states no channel count; took the 8 columns after the index")


def test_files_and_subject_folders_named_singly_keep_their_subjects(tmp_path):
    paths = [save(tmp_path, gui(signal(20)), f"{name}/x.txt") for name in "ab"]
    for named in (paths, [path.parent for path in paths]):
        assert [recording.subject for recording in load_dataset(named)] == ["a", "b"]


def test_a_damaged_recording_or_an_empty_folder_stops_the_dataset(tmp_path):
    with pytest.raises(InputError, match="holds no recordings"):
        load_dataset([tmp_path])
    save(tmp_path, gui(signal(20)))
    save(tmp_path, "", "b.csv")
    save(tmp_path, "0\t1\tyes\n", "b.labels.txt")
    with pytest.raises(InputError, match=r"b\.csv is empty"):
        load_dataset([tmp_path])


def test_the_guis_two_copies_of_a_signal_count_once(tmp_path):
    save(tmp_path, gui(signal()))
    save(tmp_path, writers.brainflow(signal(), 250, np.arange(300) % 256), "BrainFlow-RAW_0.csv")
    assert [recording.format for recording in load_dataset([tmp_path])] == ["openbci-gui"]


def test_feis_stages_of_one_folder_join_in_order_of_time(tmp_path):
    save(tmp_path, writers.feis("speaking", [5, 30], "km"), "01/speaking.csv")
    save(tmp_path, writers.feis("resting", [6, 31], "km"), "01/resting.csv")
    save(tmp_path, writers.feis("resting", [6, 31], "km"), "01/copy.csv")
    (recording,) = load_dataset([tmp_path])
    assert recording.subject == "01"
    assert recording.labels == ((0, 1, "k"), (3, 4, "m"))
    assert recording.gaps == (Gap(512, 256),)
    assert [recording.microvolts[epoch.start, 0] for epoch in recording.epochs] == [5, 6, 30, 31]
