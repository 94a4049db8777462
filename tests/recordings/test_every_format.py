"""One signal with gaps and labels, written in every format, reads back as the same recording."""

from dataclasses import dataclass

import edfio
import mne
import numpy as np
import pybv
import pympi
import pytest
from praatio import textgrid

from speechflag.labels import write_labels, write_labels_by_name
from speechflag.recordings import Gap, Interval, ReadOptions, read_recording
from speechflag.recordings.from_mne import recording_from_raw
from speechflag_fw.units import UV_PER_COUNT
from tests.recordings import writers
from tests.recordings.writers import EPOCH, save, table

RATE, RECORD = 250, 50
STEP_UV = 0.25  # so that 16-bit formats hold the values exactly


@dataclass
class Take:
    microvolts: np.ndarray  # on the whole time line, with nothing lost
    kept: np.ndarray
    gaps: tuple
    speech: tuple
    activities: tuple

    @property
    def rows(self):
        return self.microvolts[self.kept]

    @property
    def times(self):
        return EPOCH + self.kept / RATE

    @property
    def duration(self):
        return len(self.microvolts) / RATE

    @property
    def labels(self):
        return sorted([*self.speech, *((a, b, f"[{name}]") for a, b, name in self.activities)])

    @property
    def annotations(self):
        skips = [(at / RATE, (at + count) / RATE, "BAD_ACQ_SKIP") for at, count in self.gaps]
        return sorted(self.labels + skips)

    @property
    def zero_filled(self):
        return self.microvolts * np.isin(np.arange(len(self.microvolts)), self.kept)[:, None]


def make_take(seed):
    """Three runs of whole records, between a loss within a counter's cycle and one beyond it."""
    random = np.random.default_rng(seed)
    runs = random.integers(4, 8, 3) * RECORD
    short = int(random.integers(1, 250))
    lost = random.permutation([short, int(random.integers(11, 16)) * RECORD - short]).tolist()
    gaps = (Gap(int(runs[0]), lost[0]), Gap(int(runs[:2].sum()) + lost[0], lost[1]))
    length = int(runs.sum()) + sum(lost)
    kept = np.delete(np.arange(length), [row for a, n in gaps for row in range(a, a + n)])
    starts = [0, *(at + count for at, count in gaps)]
    edges = [(at + random.integers(10, 60), at + random.integers(100, 190)) for at in starts]
    spans = [(int(a) / RATE, int(b) / RATE) for a, b in edges]
    speech = (Interval(*spans[0], "yes"), Interval(*spans[2], "não sei"))
    microvolts = random.integers(-2000, 2000, (length, 8)) * STEP_UV
    return Take(microvolts, kept, gaps, speech, (Interval(*spans[1], "chewing"),))


def gui(version):
    return lambda take, folder: save(
        folder, writers.gui(take.rows, version, RATE, take.kept % 256, take.times)
    )


def brainflow(take, folder):
    text = writers.brainflow(take.rows, RATE, take.kept % 256, times=take.times)
    return save(folder, text, "take.csv")


def sd_card(take, folder):
    counts, text = np.rint(take.microvolts / UV_PER_COUNT).astype(int), ""
    starts = [0, *(at + count for at, count in take.gaps)]
    for start, stop in zip(starts, [*(gap.start for gap in take.gaps), len(counts)], strict=True):
        text += writers.sd_card(counts[start:stop], 9000 + 4 * start, 9000 + 4 * stop)
    return save(folder, text, "take.TXT")


def electrodes(rows, name):
    return {name.format(number): column for number, column in enumerate(rows.T, 1)}


def csv_in_millivolts(take, folder):
    columns = electrodes(take.rows / 1000, "ch{} (mV)") | {"time": take.kept / RATE}
    return save(folder, table(columns, ";"), "take.csv")


def csv_with_dates(take, folder):
    columns = {"when": map(writers.clock_text, take.times)} | electrodes(take.rows, "ch{}")
    return save(folder, table(columns), "take.csv")


def saved_by_run(take, folder):
    columns = {"time (s)": take.kept / RATE} | electrodes(take.rows, "ch{} (uV)")
    return save(folder, "# speechflag signal, format 1\n" + table(columns), "take.csv")


def emotiv(take, folder):
    columns = {"Timestamp": take.times, "EEG.Counter": take.kept % 256}
    text = table(columns | electrodes(take.rows, "EEG.F{}"))
    return save(folder, f"title:a, sampling rate:eeg_{RATE}\n{text}", "take.csv")


def mind_monitor(take, folder):
    text = writers.mind_monitor(take.rows[:, :4], take.times, {7: "/muse/elements/blink"})
    return save(folder, text, "take.csv")


def edf_with_pauses(take, folder):
    units = [("uV", STEP_UV), ("mV", STEP_UV / 1000)] * 4
    signals = [
        (f"EMG {n}", *units[n], np.rint(column / STEP_UV)) for n, column in enumerate(take.rows.T)
    ]
    data = writers.edf_plus(signals, take.kept[::RECORD] / RATE, RECORD / RATE, take.labels)
    return save(folder, data, "take.edf")


def bdf_by_edfio(take, folder):
    signals = [
        edfio.BdfSignal(column, RATE, label=f"EMG {n}", physical_dimension="uV")
        for n, column in enumerate(take.zero_filled.T)
    ]
    notes = [edfio.EdfAnnotation(a, b - a, text) for a, b, text in take.annotations]
    file = edfio.Bdf(signals, annotations=notes, data_record_duration=RECORD / RATE)
    return save(folder, file.to_bytes(), "take.bdf")


def raw(take):
    info = mne.create_info(8, RATE, "emg")
    signal = mne.io.RawArray(take.zero_filled.T * 1e-6, info, first_samp=777, verbose=0)
    starts, ends, texts = zip(*take.annotations, strict=True)
    return signal.set_annotations(mne.Annotations(starts, np.subtract(ends, starts), texts))


def fif(take, folder):
    raw(take).save(folder / "take_raw.fif", verbose="error")
    return folder / "take_raw.fif"


def brainvision(take, folder):
    events = [
        {"onset": round(a * RATE), "duration": round((b - a) * RATE)}
        | {"description": text, "type": "Comment"}
        for a, b, text in take.annotations
    ]
    names = [f"ch{number}" for number in range(1, 9)]
    pybv.write_brainvision(
        data=take.zero_filled.T * 1e-6,
        sfreq=RATE,
        ch_names=names,
        fname_base="take",
        folder_out=folder,
        events=events,
    )
    return folder / "take.vhdr"


def xdf(take, folder):
    signal = {"name": "board", "type": "EMG", "rate": RATE, "values": take.rows, "offset": -3.5}
    signal |= {"times": 5000 + take.kept / RATE, "channels": [("", "microvolts")] * 8}
    markers = {"name": "cues", "type": "Markers", "offset": 812.25}
    markers["times"] = [5000 + time for label in take.labels for time in label[:2]]
    markers["values"] = [text for label in take.labels for text in (label[2], "rest")]
    return save(folder, writers.xdf(markers, signal), "take.xdf")


def audacity(take, folder):
    write_labels(folder / "take.labels.txt", take.speech, take.activities)


def by_name(name):
    return lambda take, folder: write_labels_by_name(
        folder / name, take.speech, take.duration, take.activities
    )


def textgrid_by_praatio(take, folder):
    grid = textgrid.Textgrid()
    for name, labels in (("A - notes", []), ("A - words", take.labels)):
        grid.addTier(textgrid.IntervalTier(name, labels, 0, take.duration))
    grid.save(str(folder / "take.TextGrid"), "short_textgrid", includeBlankSpaces=True)


def elan_by_pympi(take, folder):
    file = pympi.Eaf()
    file.add_tier("Ana")
    for start, end, text in take.labels:
        file.add_annotation("Ana", round(start * 1000), round(end * 1000), text)
    file.to_file(str(folder / "take.eaf"))


def subrip(take, folder):
    def stamp(seconds):
        return f"00:00:{seconds:06.3f}".replace(".", ",")

    cues = [f"{n}\n{stamp(a)} --> {stamp(b)}\n{t}\n" for n, (a, b, t) in enumerate(take.labels, 1)]
    save(folder, "\n".join(cues), "take.srt")


def milliseconds(take, folder):
    rows = (f"{round(a * 1000)}\t{round(b * 1000)}\t{text}\n" for a, b, text in take.labels)
    save(folder, "".join(rows), "take.labels.txt")


def transcriber(take, folder):
    syncs = "".join(f'<Sync time="{a}"/>{text}<Sync time="{b}"/>' for a, b, text in take.labels)
    turn = f'<Turn startTime="0" endTime="{take.duration}">{syncs}</Turn>'
    save(folder, f"<Trans>{turn}</Trans>", "take.trs")


WITH_OWN_LABELS = [edf_with_pauses, bdf_by_edfio, fif, brainvision, xdf]
WITH_SIDECARS = {f"gui {version}": gui(version) for version in (3, 4, 6)} | {
    write.__name__: write
    for write in (
        *(brainflow, sd_card, csv_in_millivolts, csv_with_dates, saved_by_run),
        *(emotiv, mind_monitor),
    )
}
SIDECARS = [
    *(audacity, by_name("take.TextGrid"), by_name("take_events.tsv"), textgrid_by_praatio),
    *(elan_by_pympi, subrip, milliseconds, transcriber),
]
SEEDS = range(len(SIDECARS))


def assert_same(recording, take):
    assert (recording.rate, recording.duration, recording.gaps) == (RATE, take.duration, take.gaps)
    rows = recording.microvolts[take.kept]
    assert rows.shape[1] == (4 if recording.format == "mind-monitor" else 8)
    assert np.abs(rows - take.rows[:, : rows.shape[1]]).max() < UV_PER_COUNT
    for found, wanted in ((recording.labels, take.speech), (recording.activities, take.activities)):
        assert [(round(a, 6), round(b, 6), text) for a, b, text in found] == list(wanted)


@pytest.mark.parametrize("seed", SEEDS)
@pytest.mark.parametrize("kind", WITH_SIDECARS)
def test_text_formats_with_each_kind_of_label_file(tmp_path, kind, seed):
    take = make_take(seed + 100 * len(kind))
    SIDECARS[seed](take, tmp_path)
    options = ReadOptions(rate=RATE if kind == "mind_monitor" else None)
    assert_same(read_recording(WITH_SIDECARS[kind](take, tmp_path), options), take)


@pytest.mark.parametrize("seed", range(4))
@pytest.mark.parametrize("write", WITH_OWN_LABELS)
def test_formats_that_hold_their_own_labels(tmp_path, write, seed):
    take = make_take(seed)
    assert_same(read_recording(write(take, tmp_path)), take)


def test_an_mne_raw_is_the_same_and_is_left_as_it_was():
    take = make_take(0)
    signal = raw(take)
    assert_same(recording_from_raw(signal), take)
    assert np.array_equal(signal.get_data().T, take.zero_filled * 1e-6)
    cropped = recording_from_raw(signal.crop(tmin=0.02))
    assert cropped.labels[0].start == pytest.approx(take.speech[0].start - 0.02)


def test_praatio_reads_the_textgrid_that_is_written(tmp_path):
    write_labels_by_name(tmp_path / "a.TextGrid", [Interval(0, 1, 'say "a"'), Interval(2, 3)], 4)
    grid = textgrid.openTextgrid(str(tmp_path / "a.TextGrid"), includeEmptyIntervals=True)
    entries = [tuple(entry) for entry in grid.getTier("speech").entries]
    assert entries == [(0, 1, 'say "a"'), (1, 2, ""), (2, 3, "speech"), (3, 4, "")]
