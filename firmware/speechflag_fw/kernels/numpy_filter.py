"""The per-sample filters: DC and mains removal with fault detection, and the band-passes.

They are recursive, so they cannot be vectorised over time. The first has so many steps that, at
16 channels or fewer, Python's own integers are quicker than a NumPy call for each.
"""

from collections.abc import Sequence

import numpy as np

from speechflag_fw.kernels.numpy_arithmetic import Ints, clamp
from speechflag_fw.settings import Settings
from speechflag_fw.units import LOST

SIGNAL_LIMIT = 1 << 20  # 23 mV: the most that leaves a filter
RAIL = 8388096  # within 12 µV of full scale: offsets of 187 mV still carry signal
STATE_LIMIT = 1 << 23
UPDATE_LIMIT = 1 << 18
SPIKE_MARGIN = 64

# A channel's condition after a hop.
LIVE = 0
STARTING = 1  # settling after a reset
BAD = 2  # railed, flat or overloaded, or settling after that


class ChannelFilter:
    """Subtracts a running prediction of DC and of each mains line from one channel.

    Each tracker predicts its line's next sample from its last two predictions and the last two
    outputs, which makes a notch there. Because the prediction runs on by itself, a lost or
    corrupt sample is replaced by the previous *output*, and leaves no step of hum.

    32 bits: `turn_q14 * now` is exact from the halves `now >> 12` and `now & 4095`. The gains
    are below 2**12, so their two products with updates of 2**18 add to less than 2**31.
    """

    def __init__(self, settings: Settings) -> None:
        self._settings = settings
        self._raw = LOST
        self._repeats = 0
        self._restart(STARTING)

    def _restart(self, condition: int) -> None:
        self.condition = condition
        self._settle = self._settings.settle
        self._started = False
        self._trackers = [[*tracker, 0, 0] for tracker in self._settings.trackers[1:]]
        self._offset = 0
        self._prediction = self._output = self._update = self._mean_step_q4 = 0
        self._rejected = False

    def run(self, hop: Sequence[int]) -> list[int]:
        """Filter one hop and update `condition`."""
        trackers, prediction, output = self._trackers, self._prediction, self._output
        update, mean_step_q4, rejected = self._update, self._mean_step_q4, self._rejected
        raw, repeats, started = self._raw, self._repeats, self._started
        offset, offset_gain_q12 = self._offset, self._settings.trackers[0][2]
        faults = 0
        outputs = []
        for sample in hop:
            if sample != LOST:
                if not started:
                    started = True
                    prediction = offset = sample
                repeats = repeats + 1 if sample == raw else 0
                raw = sample
                error = sample - prediction
                if -RAIL < sample < RAIL and -SIGNAL_LIMIT <= error <= SIGNAL_LIMIT:
                    step = abs(error - output)
                    limit = (mean_step_q4 * 3 >> 3) + SPIKE_MARGIN  # six mean steps
                    # A second wild sample in a row is believed: it is signal, not a bad byte.
                    rejected = step > limit and not rejected
                    if rejected:
                        step = limit
                    else:
                        output = error
                    mean_step_q4 += step - (mean_step_q4 >> 4)
                else:
                    faults += 1
            outputs.append(output)
            late = update
            update = output
            if not -UPDATE_LIMIT <= update <= UPDATE_LIMIT:
                update = UPDATE_LIMIT if update > 0 else -UPDATE_LIMIT
            offset += offset_gain_q12 * update + 2048 >> 12  # the first tracker does not turn
            if not -STATE_LIMIT <= offset <= STATE_LIMIT:
                offset = STATE_LIMIT if offset > 0 else -STATE_LIMIT
            prediction = offset
            for tracker in trackers:
                turn_q14, second_order, gain_q12, late_gain_q12, now, before = tracker
                value = (turn_q14 * now + 8192 >> 14) - before
                value += gain_q12 * update + late_gain_q12 * late + 2048 >> 12
                if not -STATE_LIMIT <= value <= STATE_LIMIT:
                    value = STATE_LIMIT if value > 0 else -STATE_LIMIT
                tracker[4] = value
                if second_order:
                    tracker[5] = now
                prediction += value
        self._prediction, self._output, self._update = prediction, output, update
        self._mean_step_q4, self._rejected, self._started = mean_step_q4, rejected, started
        self._offset = offset
        flat_repeats = 2 * len(hop) - 1  # a whole frame of one value
        self._raw, self._repeats = raw, min(repeats, flat_repeats)
        if faults > 1 or repeats >= flat_repeats:
            self._restart(BAD)
        elif self._settle:
            self._settle -= 1
            if not self._settle:
                self.condition = LIVE
        return outputs


class BandFilter:
    """Second-order band-passes. Their state has three extra bits, for the lowest bands' sake.

    32 bits: each product is rounded alone, and exact from halves as in `ChannelFilter`.
    """

    def __init__(self, bands: Sequence[Sequence[int]], channels: int) -> None:
        gain_q14, first_q14, second_q14 = np.array(bands, dtype=np.int64).reshape(-1, 3).T
        self._gain_q14 = gain_q14[:, None]
        self._feedback_q14 = np.array([second_q14, first_q14]).repeat(channels, axis=1)
        self._inputs = np.zeros((2, channels), dtype=np.int64)
        self._outputs = np.zeros_like(self._feedback_q14)

    def run(self, samples: Ints) -> Ints:
        """(samples, channels) to (samples, bands, channels)."""
        inputs = np.concatenate([self._inputs, samples])
        drive = self._gain_q14 * (samples - inputs[:-2] << 3)[:, None] + 8192 >> 14
        start = np.concatenate([self._outputs, drive.reshape(len(samples), -1)])
        outputs = self._recur(start.copy(), saturate=False)
        if np.abs(outputs).max() > STATE_LIMIT:  # rare, and saturating is a third of the work
            outputs = self._recur(start, saturate=True)
        self._inputs, self._outputs = inputs[-2:], outputs[-2:]
        return (outputs[2:] >> 3).reshape(drive.shape)

    def _recur(self, outputs: Ints, saturate: bool) -> Ints:
        for index, output in enumerate(outputs[2:]):
            terms = self._feedback_q14 * outputs[index : index + 2] + 8192 >> 14
            output += terms[0] + terms[1]
            if saturate:
                output[:] = clamp(output, STATE_LIMIT)
        return outputs
