"""A detector that names the word after each end of speech. It runs on the light install."""

from array import array
from collections import deque
from collections.abc import Sequence
from pathlib import Path
from typing import TYPE_CHECKING

import numpy as np

from speechflag.common.errors import InputError
from speechflag.decode.words.model import WordModel, load_words
from speechflag.running.engines import open_engine
from speechflag.running.model import Model
from speechflag_fw import events
from speechflag_fw.detector import Detector
from speechflag_fw.kernels.numpy_pipeline import NumpyPipeline
from speechflag_fw.settings import Settings
from speechflag_fw.units import LOST, UV_PER_COUNT

if TYPE_CHECKING:
    from speechflag_fw.detector import Pipeline

WORD = b"word"


def detector_with_words(
    model: Model,
    words_path: Path | str,
    output: "events.Output",
    frames: bool = False,
    engine: str = "builtin",
) -> Detector:
    """As `model.detector`, with a `word` event after each `speech_end`."""
    pipeline = NumpyPipeline(model.settings, open_engine(engine, model.data, model.layers))
    return word_detector(words_path, model.settings, pipeline, output, frames)


def word_detector(
    words_path: Path | str,
    settings: Settings,
    pipeline: "Pipeline",
    output: "events.Output",
    frames: bool = False,
) -> Detector:
    """The detector of these settings, with a `word` event after each `speech_end`."""
    words = load_words(Path(words_path))
    if words.rate != settings.rate:
        raise InputError(
            f"{words_path} is for {words.rate} Hz, and the detector for {settings.rate} Hz. "
            "Train both on recordings of the same board"
        )
    if unread := sorted(set(words.columns) - set(settings.channels)):
        raise InputError(
            f"{words_path} needs channel {', '.join(str(column + 1) for column in unread)}, which "
            "the detector does not read. Train both with the same --channels"
        )
    return _WordDetector(words, settings, pipeline, output, frames)


class _Tap:
    """A pipeline that also keeps the newest window of the word model's channels."""

    def __init__(self, pipeline: "Pipeline", words: WordModel, hop: int) -> None:
        self.bad_mask = 0
        self._hop = hop
        self.rows: deque[list[int]] = deque(maxlen=words.rows)
        self._pipeline = pipeline
        self._columns = words.columns

    def put(self, row: Sequence[int], slot: int) -> None:
        self._pipeline.put(row, slot)
        self._keep([row[column] for column in self._columns])

    def step_rows(self, rows: "array[int]", first: int, width: int) -> int:
        for at in range(first, first + self._hop * width, width):
            self._keep([rows[at + column] for column in self._columns])
        score = self._pipeline.step_rows(rows, first, width)  # type: ignore[attr-defined,unused-ignore]
        self.bad_mask = self._pipeline.bad_mask
        return score

    def _keep(self, counts: list[int]) -> None:
        if LOST not in counts:
            self.rows.append(counts)
        elif self.rows:  # as the readers fill a gap
            self.rows.append(self.rows[-1])

    def step(self) -> int:
        score = self._pipeline.step()
        self.bad_mask = self._pipeline.bad_mask
        return score

    def reset(self) -> None:
        self._pipeline.reset()
        self.rows.clear()


class _WordDetector(Detector):
    """Stands between its own event writer and the output, to see each end of speech."""

    def __init__(
        self,
        words: WordModel,
        settings: Settings,
        pipeline: "Pipeline",
        output: "events.Output",
        frames: bool,
    ) -> None:
        self._words = words
        self._tap = _Tap(pipeline, words, settings.hop)
        self._output = output
        self._needed = sum(1 << list(settings.channels).index(each) for each in words.columns)
        self._cut_short = False
        super().__init__(settings, self._tap, self, frames)

    def lose_signal(self, reason: bytes) -> None:
        self._cut_short = True
        super().lose_signal(reason)

    def finish(self) -> None:
        self._cut_short = True
        super().finish()

    def send(self, kind: bytes, line: bytearray, length: int, speaking: bool) -> None:
        self._output.send(kind, line, length, speaking)
        if kind == events.SPEECH_START:
            self._cut_short = False
        elif kind == events.SPEECH_END:
            self._write_word()

    def _write_word(self) -> None:
        counts = np.array(self._tap.rows)
        window = np.pad(counts, ((self._words.rows - len(counts), 0), (0, 0)), "reflect")
        word, score = self._words.name(window * UV_PER_COUNT)
        doubtful = self._cut_short or self.bad_mask & self._needed
        self.events.begin(WORD)
        self.events.text(b"word", word.encode())
        self.events.number(b"score", 0 if doubtful else score)
        self.events.end()
