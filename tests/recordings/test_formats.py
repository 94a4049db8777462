import gzip
import io
import re
import subprocess
import sys
import zipfile

import numpy as np
import pytest

from speechflag.common.errors import InputError
from speechflag.recordings import Epoch, Gap, Interval, ReadOptions, read_recording
from speechflag_fw.units import UV_PER_COUNT
from tests.recordings import writers
from tests.recordings.writers import EPOCH, counts, gui, save, signal

GANGLION_UV = 1.2e6 / 76.5 / 8388607


@pytest.mark.parametrize(
    ("version", "channels", "rate"),
    [
        *((version, 8, 250) for version in (0, 1, 2, 4, 5, 6)),
        *((version, 16, 250) for version in (0, 1)),
        *((version, 16, 125) for version in (3, 4, 5, 6)),
        *((version, 4, 200) for version in (2, 4, 5, 6)),
        (5, 16, 1000),
    ],
)
def test_every_gui_version_gives_its_electrodes_and_no_other_column(
    tmp_path, version, channels, rate
):
    rows = signal(150, channels)
    recording = read_recording(save(tmp_path, gui(rows, version, rate)))
    assert (recording.format, recording.rate, recording.gaps) == ("openbci-gui", rate, ())
    assert np.array_equal(recording.microvolts, rows)
    assert recording.channel_names[-1] == f"ch{channels}"
    assert recording.start_time == (pytest.approx(EPOCH, abs=1e-3) if version >= 4 else None)


def test_the_header_decides_the_channel_count_whatever_columns_follow(tmp_path):
    rows = signal(50, 4)
    text = gui(rows, 4, 200).replace("0.04, 0.42, 0.24", "0, 1, 0, 1, 1")
    assert np.array_equal(read_recording(save(tmp_path, text)).microvolts, rows)


def test_decimal_commas_of_old_guis_are_decimals(tmp_path):
    rows = signal()
    recording = read_recording(save(tmp_path, gui(rows, 1).replace(".", ",")))
    assert recording.rate == 250
    assert np.array_equal(recording.microvolts, rows)


def test_a_gui_file_saved_by_pandas_keeps_its_electrodes(tmp_path):
    rows = signal(50)
    names, *lines = gui(rows).splitlines()[4:]
    text = f",{names}\n" + "".join(f"{number},{line}\n" for number, line in enumerate(lines))
    assert np.array_equal(read_recording(save(tmp_path, text), ReadOptions(250)).microvolts, rows)


def test_gui_columns_that_were_moved_keep_their_channel_numbers(tmp_path):
    rows = signal(50)
    lines = gui(rows).splitlines()
    lines[4:] = [",".join(reversed(line.split(", "))) for line in lines[4:]]
    assert np.array_equal(read_recording(save(tmp_path, "\n".join(lines))).microvolts, rows)


def test_names_given_to_gui_columns_are_kept(tmp_path):
    text = gui(signal(50)).replace("EXG Channel 0", "Fp1").replace("EXG Channel 2", "C3")
    assert read_recording(save(tmp_path, text)).channel_names[:4] == ("Fp1", "ch2", "C3", "ch4")


@pytest.mark.parametrize(("channels", "share"), [(8, 0), (16, 0.5)])
def test_a_start_up_row_is_left_out(tmp_path, channels, share):
    rows = signal(50, channels)
    rows[0] *= share
    recording = read_recording(save(tmp_path, gui(rows)))
    assert np.array_equal(recording.microvolts, rows[1:])
    assert "left out the first row" in recording.notes[0]


def test_a_signal_that_merely_starts_at_zero_is_whole(tmp_path):
    rows = np.round(50 * np.sin(np.arange(50)[:, None] * np.arange(1, 9)), 2)
    assert np.array_equal(read_recording(save(tmp_path, gui(rows))).microvolts, rows)


def test_zeros_in_place_of_the_column_names_are_no_sample(tmp_path):
    rows = signal(50)
    text = re.sub("Sample Index.*", ",".join(["0.0"] * 24), gui(rows, 5))
    assert np.array_equal(read_recording(save(tmp_path, text)).microvolts, rows)


@pytest.mark.parametrize("version", [1, 4, 6])
def test_a_header_alone_is_refused(tmp_path, version):
    with pytest.raises(InputError, match="header but no samples"):
        read_recording(save(tmp_path, gui(signal(0), version)))


@pytest.mark.parametrize("marker", [True, False])
@pytest.mark.parametrize(
    ("channels", "rate", "index"),
    [
        (8, 250, np.arange(300) % 256),
        (16, 125, np.arange(300) * 2 % 256),
        (16, 250, np.arange(300) % 256),
        (4, 200, np.arange(300) // 2 % 100 + 100),
    ],
)
def test_brainflow_boards_are_told_apart(tmp_path, channels, rate, index, marker):
    rows = signal(300, channels)
    text = writers.brainflow(rows, rate, index, marker, "\t" if marker else ",")
    recording = read_recording(save(tmp_path, text, "BrainFlow-RAW_0.csv"))
    assert (recording.format, recording.rate, recording.gaps) == ("brainflow", rate, ())
    assert np.array_equal(recording.microvolts, rows)


def test_a_file_that_brainflow_itself_wrote_is_read(tmp_path):
    from brainflow import BoardShim, DataFilter

    rows, data = signal(100), np.zeros((BoardShim.get_num_rows(0), 100))
    data[BoardShim.get_package_num_channel(0)] = np.arange(100)
    data[BoardShim.get_eeg_channels(0)] = rows.T
    data[BoardShim.get_timestamp_channel(0)] = EPOCH + np.arange(100) / 250
    DataFilter.write_file(data, str(tmp_path / "a.csv"), "w")
    assert np.array_equal(read_recording(tmp_path / "a.csv").microvolts, rows)


def test_a_ganglions_impedance_rows_are_no_samples(tmp_path):
    rows, index = signal(100, 4), np.arange(100) // 2 + 101
    text = writers.brainflow(np.insert(rows, 40, 0, axis=0), 200, np.insert(index, 40, 203))
    recording = read_recording(save(tmp_path, text))
    assert np.array_equal(recording.microvolts, rows)
    assert recording.gaps == ()


@pytest.mark.parametrize("channels", [8, 16])
@pytest.mark.parametrize(
    "end",
    [
        b"",
        b"2C,FB52DD,F41" + b"\xff" * 600_000,
        b"%Total time mS:\n0004A1B2\n%Over:\n00000001\n%block, uS\n0000002A,00000FA1\n\0\0\0",
    ],
    ids=["plain", "cut", "footer"],
)
def test_sd_card_hex_is_signed_counts(tmp_path, channels, end):
    values = counts(300, channels)
    values[5, :2] = 0x028962, 0x028E41  # these pass for a decimal and a float
    recording = read_recording(save(tmp_path, writers.sd_card(values).encode() + end, "OBCI.TXT"))
    assert (recording.format, recording.rate) == ("openbci-sd", 250)
    assert np.array_equal(recording.counts(), values)
    assert any("assumed 24" in note for note in recording.notes)


def test_an_sd_file_that_a_spreadsheet_mangled_is_refused_at_its_line(tmp_path):
    values = counts()
    values[100, 1] = 0x028E41
    text = writers.sd_card(values).replace("028E41", "2.80E+42")
    with pytest.raises(InputError, match="line 103"):
        read_recording(save(tmp_path, text))


def test_an_assumed_rate_gives_way_to_the_option(tmp_path):
    path = save(tmp_path, writers.sd_card(counts()))
    assert read_recording(path, ReadOptions(rate=500)).rate == 500


def test_a_bdf_has_as_many_records_as_fit_its_size(tmp_path):
    values = counts(750)
    recording = read_recording(save(tmp_path, writers.gui_bdf(values, declared=15)[:-100]))
    assert (recording.format, recording.rate) == ("openbci-bdf", 250)
    assert np.array_equal(recording.counts(), values[:500])
    assert "2 whole records of the 15" in recording.notes[0]


def test_a_ganglions_bdf_is_read_in_its_own_counts(tmp_path):
    values = counts(400, 4)
    recording = read_recording(save(tmp_path, writers.gui_bdf(values, 200)))
    assert recording.microvolts == pytest.approx(values * GANGLION_UV)


def test_a_bdf_of_whole_microvolts_is_doubted_and_the_offered_scale_mends_it(tmp_path):
    microvolts = counts(500) // 200
    path = save(tmp_path, writers.gui_bdf(microvolts))
    (note,) = read_recording(path).notes
    assert "implausibly small" in note
    scale = float(re.search(r"--scale ([\d.]+)", note)[1])
    mended = read_recording(path, ReadOptions(scale=scale))
    assert mended.microvolts == pytest.approx(microvolts, rel=1e-4)
    assert mended.notes == ()


@pytest.mark.parametrize(("bits", "kind"), [(16, "edf"), (24, "bdf")])
def test_edf_and_other_bdf_files_open_under_any_name(tmp_path, bits, kind):
    digital = counts(500, 3) // 200
    top = 2 ** (bits - 1)
    signals = [("Fp1", top // 8, 250), ("C3", top // 8, 250), ("Accel X", 4, 250)]
    if bits == 24:
        digital, signals = digital * 128, [(name, high // 128, n) for name, high, n in signals]
    recording = read_recording(save(tmp_path, writers.edf(digital, 250, signals, bits), "x.dat"))
    assert (recording.format, recording.channel_names) == (kind, ("Fp1", "C3"))
    assert recording.microvolts == pytest.approx(counts(500, 3)[:, :2] // 200 / 8, abs=0.2)


def test_an_emotiv_edf_gives_only_its_electrodes(tmp_path):
    signals = [(name, 4096, 128) for name in ("COUNTER", "INTERPOLATED", "AF3", "CQ_AF3")]
    path = save(tmp_path, writers.edf(counts(128, 4) // 200, 128, signals, 16), "a.edf")
    assert read_recording(path).channel_names == ("AF3",)


def fif(folder, values, rate=250):
    import mne

    info = mne.create_info(["Fp1", "jaw", "STI"], rate, ["eeg", "emg", "stim"])
    mne.io.RawArray(values.T, info, verbose=0).save(folder / "a_raw.fif.gz", verbose=0)
    return folder / "a_raw.fif.gz"


@pytest.mark.parametrize("stored", [1e-6, 1])
def test_a_fif_gives_microvolts_whether_it_holds_them_or_volts(tmp_path, stored):
    rows = signal(300, 3)
    path = fif(tmp_path, rows * stored)
    recording = read_recording(path)
    assert recording.microvolts == pytest.approx(rows[:, :2], rel=1e-6)
    assert recording.other_columns == ("STI",)
    assert len(recording.notes) == (stored == 1)
    scaled = read_recording(path, ReadOptions(scale=1e-6 / stored))
    assert scaled.microvolts == pytest.approx(recording.microvolts)


def test_a_fractional_rate_is_resampled_so_that_times_hold(tmp_path):
    tone = np.sin(2 * np.pi * 5 * np.arange(5008) / 250.4)
    recording = read_recording(fif(tmp_path, 1e-4 * tone[:, None] * [1, 1, 0], 250.4))
    expected = 100 * np.sin(2 * np.pi * 5 * np.arange(5000) / 250)
    assert recording.microvolts[50:4950, 0] == pytest.approx(expected[50:4950], abs=0.2)


def test_brainvision_opens_by_its_header_and_names_a_missing_data_file(tmp_path):
    rows = signal(100, 2)
    header = save(
        tmp_path,
        "Brain Vision Data Exchange Header File Version 1.0\n[Common Infos]\nCodepage=UTF-8\n"
        "DataFile=a.eeg\nMarkerFile=a.vmrk\nDataFormat=BINARY\nDataOrientation=MULTIPLEXED\n"
        "NumberOfChannels=2\nSamplingInterval=2000\n[Binary Infos]\nBinaryFormat=IEEE_FLOAT_32\n"
        "[Channel Infos]\nCh1=F7,,1,µV\nCh2=F8,,1,µV\n",
        "a.vhdr",
    )
    save(
        tmp_path, "Brain Vision Data Exchange Marker File, Version 1.0\n[Marker Infos]\n", "a.vmrk"
    )
    with pytest.raises(InputError, match=r"a\.eeg"):
        read_recording(header)
    save(tmp_path, rows.astype("<f4").tobytes(), "a.eeg")
    recording = read_recording(header)
    assert (recording.format, recording.rate) == ("brainvision", 500)
    assert recording.microvolts == pytest.approx(rows, rel=1e-6)


@pytest.mark.parametrize("units", ["", "s,-,uV,uV,units,units,units\n"])
def test_an_emotiv_export_gives_electrodes_rate_and_losses(tmp_path, units):
    rows, numbers = signal(200, 2), np.delete(np.arange(203), [70, 71, 72])
    columns = {"Timestamp": EPOCH + numbers / 128, "EEG.Counter": (numbers + 100) % 128}
    columns |= {"EEG.AF3": rows[:, 0], "EEG.F7": rows[:, 1], "EEG.Battery": [3] * 200}
    columns |= {"CQ.AF3": [4] * 200, "MOT.AccX": ["", "", "", "0.5"] * 50}
    text = writers.table(columns).replace("\n", "\n" + units, 1)
    recording = read_recording(save(tmp_path, "title:a, sampling rate:eeg_128;mot_32,\n" + text))
    assert (recording.rate, recording.channel_names) == (128, ("AF3", "F7"))
    assert recording.gaps == (Gap(70, 3),)
    assert np.array_equal(recording.microvolts[recording.present()], rows)


def test_feis_keeps_its_epochs_and_marks_spoken_ones_as_speech(tmp_path):
    recording = read_recording(save(tmp_path, writers.feis("speaking", [17, 39], ["goose", "k"])))
    assert recording.epochs == (
        Epoch(0, 256, "goose", "speaking"),
        Epoch(512, 768, "k", "speaking"),
    )
    assert recording.labels == (Interval(0, 1, "goose"), Interval(2, 3, "k"))
    assert recording.microvolts[512, 0] == 39
    assert read_recording(save(tmp_path, writers.feis("thinking", [11], ["k"]))).labels == ()


def test_a_thinkgear_capture_keeps_samples_losses_and_powers(tmp_path):
    raw = [b"\x80\x02" + value.to_bytes(2, "big", signed=True) for value in range(-200, 100, 3)]
    powers = b"\x83\x18" + b"".join(value.to_bytes(3, "big") for value in range(1, 9))
    data = bytearray(writers.thinkgear(*raw[:60], powers, *raw[60:]))
    data[8 * 20 + 6] ^= 1
    recording = read_recording(save(tmp_path, bytes(data), "capture"))
    assert (recording.format, recording.rate, recording.gaps) == ("thinkgear", 512, (Gap(20, 1),))
    assert recording.microvolts[0, 0] == pytest.approx(-43.95, abs=UV_PER_COUNT)
    assert recording.band_powers.tolist() == [[59, *range(1, 9)]]


def test_a_thinkgears_powers_are_found_in_gui_text(tmp_path):
    bands = "Delta, Theta, Low Alpha, High Alpha, Low Beta, High Beta, Low Gamma, Mid Gamma"
    lines = gui(signal(40, 1), 5, 512).replace(", ".join(["Other"] * 8), bands).splitlines()
    lines[5 + 30] = lines[5 + 30].replace(", 0.0" * 8, ", 7" * 8)
    del lines[5 + 10]
    assert read_recording(save(tmp_path, "\n".join(lines))).band_powers.tolist() == [[30] + [7] * 8]


def test_packing_and_the_name_make_no_difference(tmp_path):
    rows, archive = signal(), io.BytesIO()
    with zipfile.ZipFile(archive, "w", zipfile.ZIP_DEFLATED) as file:
        file.writestr("day/take.txt", gui(rows))
        file.writestr("__MACOSX/day/._take.txt", "x")
    for content in (gzip.compress(gui(rows).encode()), archive.getvalue()):
        assert np.array_equal(read_recording(save(tmp_path, content, "a.bdf")).microvolts, rows)


def test_text_is_read_with_numpy_alone(tmp_path):
    program = (
        "import sys; from speechflag.cli import main; status = main(['inspect', sys.argv[1]]);"
        "sys.exit(status or ' '.join({'pandas', 'scipy', 'mne'} & sys.modules.keys()) or 0)"
    )
    path = save(tmp_path, gui(signal()))
    result = subprocess.run([sys.executable, "-c", program, path], capture_output=True, text=True)
    assert (result.returncode, result.stderr) == (0, "")


@pytest.mark.parametrize("encoding", ["utf-8", "cp1252"])
def test_no_break_spaces_in_a_gui_header_change_nothing(tmp_path, encoding):
    head, _, body = gui(signal()).partition("\n0.0, ")
    text = head.replace(" ", "\xa0") + "\n0.0, " + body
    recording = read_recording(save(tmp_path, text.encode(encoding)))
    assert (recording.rate, recording.channel_names[0]) == (250, "ch1")
    assert np.array_equal(recording.microvolts, signal())


@pytest.mark.parametrize("by_pandas", [False, True])
def test_columns_added_to_a_brainflow_file_are_no_electrodes(tmp_path, by_pandas):
    lines = writers.brainflow(signal(), 250, np.arange(300) % 256, delimiter=",").splitlines()
    lines = [f"{line},{int(row >= 200)},0.5" for row, line in enumerate(lines)]
    if by_pandas:
        names = ",".join(["", *map(str, range(24)), "label", "weight"])
        lines = [names, *(f"{row},{line}" for row, line in enumerate(lines))]
    options = ReadOptions(label_column="label" if by_pandas else 25)
    recording = read_recording(save(tmp_path, "\n".join(lines)), options)
    assert (recording.format, recording.labels) == ("brainflow", ((0.8, 1.2, "1"),))
    assert np.array_equal(recording.microvolts, signal())


@pytest.mark.parametrize("rate", [256, 220])
def test_mind_monitor_gives_its_raw_columns_and_markers_but_no_event_as_a_sample(tmp_path, rate):
    rows, times = signal(1200, 4), EPOCH + np.arange(1200) // 12 * 12 / rate
    events = {50: "/muse/elements/blink"}
    events |= {rate - 1: "/Marker/1", 2 * rate - 1: "/Marker/2"}
    recording = read_recording(save(tmp_path, writers.mind_monitor(rows, times, events)))
    assert (recording.rate, recording.gaps, recording.labels) == (rate, (), ((1, 2, "speech"),))
    assert np.array_equal(recording.microvolts, rows)


def test_mind_monitors_default_of_a_row_a_second_is_refused(tmp_path):
    text = writers.mind_monitor(signal(9, 4), EPOCH + np.arange(9))
    for spelt in (text, text.replace("2023-11-14 22:13:", "17000000")):
        with pytest.raises(InputError, match="Recording Interval"):
            read_recording(save(tmp_path, spelt))
    by_excel = read_recording(save(tmp_path, text.replace("2023-11-14 22:", "")))
    assert "Recording Interval" in by_excel.notes[0]
