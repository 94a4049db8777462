"""Makes every buffer that a model needs, and lists the kernel calls of a frame and of a reset.

Only loading needs this module: the pipeline keeps the lists and nothing else.
"""

from array import array

from speechflag_fw import settings as ids
from speechflag_fw.kernels.viper_transform import Transform

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Callable
    from typing import Any

    from speechflag_fw.kernels.viper_pipeline import Call
    from speechflag_fw.settings import Settings

_FILTER_WORDS = 10  # for each channel, and two more for each tracker
_SIZE_WORDS = 3  # for each lane of `viper_features`
_SUM_WORDS = 9


class Tables:
    """The front end's sections of a device image."""

    trackers: "array[int]"
    logs: "array[int]"  # the mean's knee; log2 of the frame, of one less, and of that knee
    log2_q10: "array[int]"
    exp2_q15: bytearray
    entropy_terms: bytearray
    cosine_q14: bytearray
    fold_q18: bytearray
    normaliser: bytearray

    def __init__(self) -> None:
        self.top_bits = bytearray(256)
        for value in range(2, 256):
            self.top_bits[value] = self.top_bits[value >> 1] + 1


class Dense:
    """One layer's section of a device image."""

    width: int  # inputs from one frame
    dilation: int
    blocks: int
    rows: int
    lowest: int
    weights: bytearray
    scales: bytearray
    table: bytearray


class Plan:
    """A frame is `filtering`, `analysis`, `normalising`, then `inference`.

    `kernels(name)` gives the module `viper_NAME`.
    """

    def __init__(
        self,
        settings: "Settings",
        tables: Tables,
        layers: "list[Dense]",
        kernels: "Callable[[str], Any]",
    ) -> None:
        self.settings = settings
        self.tables = tables
        self.kernels = kernels
        self.count = len(settings.channels)
        self.filtering: "list[Call]" = []
        self.analysis: "list[Call]" = []
        self.inference: "list[Call]" = []
        self.reset: "list[Call]" = []
        self._lay_out_lanes()
        self._plan_filters()
        if settings.transform:
            transform = Transform(self)
            transform.plan_spectrum(self.frames[ids.RAW])
            if self._wanted[0] & 1 << ids.FLUX:
                transform.plan_flux(self._sums, self.features_q8)
            if ids.MINIMUM_PHASE in self.frames:
                transform.plan_minimum_phase(self.frames[ids.MINIMUM_PHASE])
        self._plan_features()
        self.inputs = _input_buffer(layers[0])
        self._plan_normaliser()
        self._plan_net(layers)

    def state(self, words: int) -> bytearray:
        """A buffer that a reset clears."""
        buffer = bytearray(4 * words)
        self.reset.append((self.kernels("arithmetic").clear, buffer, words))
        return buffer

    def take_logs(self, buffer: "bytearray | memoryview", words: int) -> None:
        """Add a pass of logarithms to the analysis."""
        kernel, tables = self.kernels("arithmetic").take_logs, self.tables
        self.analysis.append((kernel, buffer, 0, words, tables.top_bits, tables.log2_q10))

    def _lay_out_lanes(self) -> None:
        """Give each signal in use a lane for each channel, with RAW first."""
        count, views = self.count, self.settings.views
        signals = sorted({ids.RAW} | {signal for signal, _ in views})
        lanes = count * len(signals)
        self._all_frames = self.state(lanes * self.settings.frame)
        size = len(self._all_frames) // len(signals)
        self.frames = {
            signal: memoryview(self._all_frames)[index * size : (index + 1) * size]
            for index, signal in enumerate(signals)
        }
        self._sums = bytearray(4 * _SUM_WORDS * lanes)
        self.features_q8 = bytearray(4 * ids.FEATURE_COUNT * lanes)
        self._wanted = array("H", [0] * lanes)
        self.kinds = array("H")  # where each kind of input has its first channel's feature
        for signal, features in views:
            for feature in features:
                first = 0 if feature == ids.FLUX else count * signals.index(signal)
                self.kinds.append(first * ids.FEATURE_COUNT + feature)
                for lane in range(first, first + count):
                    self._wanted[lane] |= 1 << feature

    def _plan_filters(self) -> None:
        kernels, settings, count = self.kernels("filter"), self.settings, self.count
        raw, hop, trackers = self.frames[ids.RAW], settings.hop, self.tables.trackers
        self.hops = bytearray(4 * count * hop)
        self.live = self.state((count + 3) // 4)
        lines = self.state(count * (_FILTER_WORDS + len(trackers) // 2) + 1)
        self.conditions = memoryview(lines)[-4:]
        buffers = (lines, 0, self.hops, raw, self.live, trackers)
        sizes = (len(trackers) // 4, count, hop, settings.settle)
        self.filtering.append((kernels.filter_hop,) + buffers + sizes)
        for signal, band in enumerate(settings.bands, ids.FIRST_BAND):
            if signal in self.frames:
                frames, state = self.frames[signal], self.state(4 * count)
                self.filtering.append(
                    (kernels.filter_band, raw, 0, frames, state, band, count, hop)
                )

    def _plan_features(self) -> None:
        kernels, tables, add = self.kernels("features"), self.tables, self.analysis.append
        frames, sums, features = self._all_frames, self._sums, self.features_q8
        wanted, lanes, length = self._wanted, len(self._wanted), self.settings.frame
        terms, knee, logs = tables.entropy_terms, tables.logs[0], tuple(tables.logs[1:])
        sizes = bytearray(4 * _SIZE_WORDS * lanes)
        add((kernels.measure_frames, frames, 0, sizes, features, wanted, lanes, length))
        self.take_logs(sizes, _SIZE_WORDS * lanes)
        buffers = (frames, 0, sizes, sums, features, wanted, terms)
        add((kernels.sum_frames,) + buffers + (lanes, length, knee))
        self.take_logs(sums, _SUM_WORDS * lanes)
        add((kernels.finish_features, features, sums, wanted, tables.exp2_q15, lanes) + logs)

    def _plan_normaliser(self) -> None:
        tables, ages = self.tables, bytearray(4 * self.count)
        buffers = (tables.normaliser, 0, self.features_q8, self.inputs, self.live, ages, self.kinds)
        call: "Call" = (self.kernels("normaliser").normalise,) + buffers
        call += (tables.top_bits, tables.log2_q10, tables.exp2_q15)
        self.normalising: "Call" = call + (len(self.kinds), self.count, self.settings.memory)
        self.reset.append(self.normalising)  # with no channel live, it gives inputs of 0

    def _plan_net(self, layers: "list[Dense]") -> None:
        """A reset fills each history with what inputs of 0 lead to."""
        kernels = self.kernels("net")
        sums = bytearray(4 + 4 * max(layer.rows for layer in layers))
        inputs = self.inputs
        self.score = bytearray(1)
        for layer, after in zip(layers, layers[1:] + [None]):
            calls: "list[Call]" = []
            if layer.dilation:
                size = layer.width * layer.dilation
                calls.append((kernels.delay, bytearray(4 + size), inputs, layer.width, size))
                self.reset += calls * layer.dilation
            rows = layer.rows
            calls.append((kernels.multiply, layer.weights, 0, inputs, sums, layer.blocks, rows))
            inputs = _input_buffer(after) if after else self.score
            outputs = memoryview(inputs)[rows:] if after and after.dilation else inputs
            calls.append(
                (kernels.activate, layer.scales, 0, sums, outputs, layer.table, rows, layer.lowest)
            )
            self.inference += calls
            self.reset += calls


def _input_buffer(layer: Dense) -> bytearray:
    return bytearray(len(layer.weights) // layer.rows)
