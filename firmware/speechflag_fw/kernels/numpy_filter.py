"""The per-sample filters: DC and mains removal with fault detection, and the band-passes.

They are recursive, so they cannot be vectorised over time; at 16 channels or fewer, Python's
own integers are as quick as one NumPy call per step.
"""

from collections.abc import Sequence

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
        self._trackers = [[*tracker, 0, 0] for tracker in self._settings.trackers]
        self._prediction = self._output = self._update = self._mean_step_q4 = 0
        self._rejected = False

    def run(self, hop: Sequence[int]) -> list[int]:
        """Filter one hop and update `condition`."""
        trackers, prediction, output = self._trackers, self._prediction, self._output
        update, mean_step_q4, rejected = self._update, self._mean_step_q4, self._rejected
        raw, repeats, started = self._raw, self._repeats, self._started
        faults = 0
        outputs = []
        for sample in hop:
            if sample != LOST:
                if not started:
                    started = True
                    prediction = trackers[0][4] = sample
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
            prediction = 0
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
    """A second-order band-pass. Its state has three extra bits, for the lowest bands' sake.

    32 bits: each product is rounded alone, and exact from halves as in `ChannelFilter`.
    """

    def __init__(self, coefficients: Sequence[int]) -> None:
        self._coefficients = coefficients
        self._state = (0, 0, 0, 0)

    def run(self, samples: Sequence[int]) -> list[int]:
        """Filter any number of samples."""
        gain_q14, first_q14, second_q14 = self._coefficients
        input_1, input_2, output_1, output_2 = self._state
        outputs = []
        for sample in samples:
            value = (
                (gain_q14 * (sample - input_2 << 3) + 8192 >> 14)
                + (first_q14 * output_1 + 8192 >> 14)
                + (second_q14 * output_2 + 8192 >> 14)
            )
            if not -STATE_LIMIT <= value <= STATE_LIMIT:
                value = STATE_LIMIT if value > 0 else -STATE_LIMIT
            input_1, input_2, output_1, output_2 = sample, input_1, value, output_1
            outputs.append(value >> 3)
        self._state = (input_1, input_2, output_1, output_2)
        return outputs
