"""The viper kernels in order. Every buffer is made here, so a frame allocates nothing."""

from array import array

from speechflag_fw import settings as ids

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Callable, Sequence
    from typing import Any

    from speechflag_fw.settings import Settings

_ANY_LIVE = 1 << 16
_FILTER_WORDS = 10  # for each channel, and two more for each tracker
_SIZE_WORDS = 3  # for each lane of `viper_features`
_SUM_WORDS = 9


class Tables:
    """The front end's sections of a device image."""

    trackers: "array[int]"
    logs: "tuple[int, ...]"  # the mean's knee; log2 of the frame, of one less, and of that knee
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
    """One layer of the net, with its inputs and their history."""

    def __init__(
        self,
        width: int,
        dilation: int,
        blocks: int,
        rows: int,
        lowest: int,
        weights: bytearray,
        scales: bytearray,
        table: bytearray,
    ) -> None:
        self.width = width
        self.dilation = dilation
        self.blocks = blocks
        self.rows = rows
        self.lowest = lowest
        self.weights = weights
        self.scales = scales
        self.table = table
        self.inputs = bytearray(len(weights) // rows)
        self.newest = memoryview(self.inputs)[width if dilation else 0 :]
        self.outputs = self.newest  # until the net chains its layers
        self.history = bytearray(width * dilation)
        self.at = 0


class Net:
    """Takes one frame in `inputs`, each plus 128."""

    def __init__(self, layers: "list[Dense]", kernels: "Any") -> None:
        self.inputs = layers[0].newest
        self.layers = layers
        self._kernels = kernels
        self._sums = bytearray(4 * max(layer.rows for layer in layers))
        self._score = outputs = memoryview(bytearray(1))
        for layer in reversed(layers):
            layer.outputs = outputs
            outputs = layer.newest

    def reset(self) -> None:
        """Return to the state after inputs of 0 for ever."""
        for index in range(self.layers[0].width):
            self.inputs[index] = 128
        self.run(True)

    def run(self, for_ever: bool = False) -> int:
        """Return the score."""
        kernels, sums = self._kernels, self._sums
        for layer in self.layers:
            inputs, rows, history = layer.inputs, layer.rows, layer.history
            if history:
                for _ in range(layer.dilation + 1 if for_ever else 1):
                    layer.at = kernels.delay(history, inputs, layer.at, layer.width, len(history))
            excess = kernels.multiply(layer.weights, 0, inputs, sums, layer.blocks, rows)
            kernels.activate(
                layer.scales, 0, sums, layer.outputs, layer.table, rows, excess, layer.lowest
            )
        return self._score[0]


class ViperPipeline:
    """The detector's pipeline on a chip. `kernels(name)` gives the module `viper_NAME`."""

    def __init__(
        self,
        settings: "Settings",
        tables: Tables,
        layers: "list[Dense]",
        kernels: "Callable[[str], Any]",
    ) -> None:
        self._settings = settings
        self._tables = tables
        self._arithmetic = kernels("arithmetic")
        self._filter = kernels("filter")
        self._features = kernels("features")
        self._normaliser = kernels("normaliser")
        self.net = Net(layers, kernels("net"))
        self._count = count = len(settings.channels)
        self._columns = bytes(settings.channels)
        self._row_length = max(settings.channels) + 1
        self._hops = bytearray(4 * count * settings.hop)
        self._ages = bytearray(4 * count)
        self._lines = bytearray(4 * count * (_FILTER_WORDS + len(tables.trackers) // 2))
        self.live = bytearray(count)
        self._lay_out_lanes()
        self._bands = [
            (self.frames[signal], bytearray(16 * count), band)
            for signal, band in enumerate(settings.bands, ids.FIRST_BAND)
            if signal in self.frames
        ]
        self._transform = None
        if settings.transform:
            from speechflag_fw.kernels.viper_transform import Transform

            self._transform = Transform(settings, tables, self._arithmetic, kernels("phase"))
        self.reset()

    def _lay_out_lanes(self) -> None:
        """Give each signal in use a lane for each channel, with RAW first."""
        count, views = self._count, self._settings.views
        signals = sorted({ids.RAW} | {signal for signal, _ in views})
        lanes = count * len(signals)
        size = 4 * count * self._settings.frame
        self._all_frames = memoryview(bytearray(size * len(signals)))
        self.frames = {
            signal: self._all_frames[index * size : (index + 1) * size]
            for index, signal in enumerate(signals)
        }
        self._sizes = bytearray(4 * _SIZE_WORDS * lanes)
        self._sums = bytearray(4 * _SUM_WORDS * lanes)
        self.features_q8 = bytearray(4 * ids.FEATURE_COUNT * lanes)
        self._wanted = array("H", [0] * lanes)
        self.kinds = array("H")
        for signal, features in views:
            for feature in features:
                first = 0 if feature == ids.FLUX else count * signals.index(signal)
                self.kinds.append(first * ids.FEATURE_COUNT + feature)
                for lane in range(first, first + count):
                    self._wanted[lane] |= 1 << feature

    def reset(self) -> None:
        self.bad_mask = 0
        self._whole = False
        self._clear(self._lines)
        self._clear(self._ages)
        self._clear(self._all_frames)
        for _, state, _ in self._bands:
            self._clear(state)
        if self._transform:
            self._clear(self._transform.before_q10)
        self.net.reset()

    def put(self, row: "Sequence[int]", slot: int) -> None:
        """`row` is an array of int32."""
        hop = self._settings.hop
        if len(row) < self._row_length or not 0 <= slot < hop:
            raise IndexError("the row or slot does not fit the model")
        self._filter.put_row(self._hops, slot, row, self._columns, self._count, hop)

    def step(self) -> int:
        conditions = self._run_filters()
        self.analyse()
        self._normalise()
        score = self.net.run()
        self.bad_mask = conditions & _ANY_LIVE - 1
        if not self._whole:
            self._whole = True
            return -1
        return score if conditions & _ANY_LIVE else 0

    def analyse(self) -> None:
        """From the filters' `frames` to the minimum-phase ones and `features_q8`."""
        transform = self._transform
        if transform:
            transform.spectrum(self.frames[ids.RAW])
            if self._wanted[0] & 1 << ids.FLUX:
                transform.flux(self._sums, self.features_q8)
            if ids.MINIMUM_PHASE in self.frames:
                transform.minimum_phase(self.frames[ids.MINIMUM_PHASE])
        self._make_features()

    def _clear(self, words: "bytearray | memoryview") -> None:
        self._arithmetic.clear(words, len(words) >> 2)

    def _run_filters(self) -> int:
        kernels, count, live = self._filter, self._count, self.live
        hop, settle = self._settings.hop, self._settings.settle
        raw, trackers = self.frames[ids.RAW], self._tables.trackers
        conditions = kernels.filter_hop(
            self._lines, 0, self._hops, raw, live, trackers, len(trackers) >> 2, count, hop, settle
        )
        for frames, state, band in self._bands:
            kernels.filter_band(raw, 0, frames, state, band, count, hop)
        return conditions

    def _make_features(self) -> None:
        kernels, tables, take_logs = self._features, self._tables, self._arithmetic.take_logs
        frames, features = self._all_frames, self.features_q8
        sizes, sums = self._sizes, self._sums
        wanted, lanes, length = self._wanted, len(self._wanted), self._settings.frame
        knee, log_length, log_degrees, log_knee = tables.logs
        kernels.measure_frames(frames, 0, sizes, features, wanted, lanes, length)
        take_logs(sizes, 0, _SIZE_WORDS * lanes, tables.top_bits, tables.log2_q10)
        kernels.sum_frames(
            frames, 0, sizes, sums, features, wanted, tables.entropy_terms, lanes, length, knee
        )
        take_logs(sums, 0, _SUM_WORDS * lanes, tables.top_bits, tables.log2_q10)
        kernels.finish_features(
            features, sums, wanted, tables.exp2_q15, lanes, log_length, log_degrees, log_knee
        )

    def _normalise(self) -> None:
        tables = self._tables
        self._normaliser.normalise(
            tables.normaliser,
            0,
            self.features_q8,
            self.net.inputs,
            self.live,
            self._ages,
            self.kinds,
            tables.top_bits,
            tables.log2_q10,
            tables.exp2_q15,
            len(self.kinds),
            self._count,
            self._settings.memory,
        )
