"""The per-sample filters in viper. Each moves a frame's second hop to the front as it refills it.

Frames and hops are int32, one channel after another. All state starts as zeros.
"""

# Viper cannot spell "-> None".
# mypy: disable-error-code="return"

TYPE_CHECKING = False
if TYPE_CHECKING:
    from speechflag_fw.kernels.viper_types import const, micropython, ptr8, ptr32, uint

_LOST = const(1 << 24)
_SIGNAL_LIMIT = const(1 << 20)
_RAIL = const(8388096)
_STATE_LIMIT = const(1 << 23)
_UPDATE_LIMIT = const(1 << 18)
_SPIKE_MARGIN = const(64)

# A channel's state, in words. Each tracker's last two predictions follow.
_RAW = const(0)  # the last sample XOR _LOST, so that 0 means none
_REPEATS = const(1)
_BAD = const(2)
_SETTLED = const(3)  # hops; this word and those after it are cleared by a fault
_STARTED = const(4)
_PREDICTION = const(5)
_OUTPUT = const(6)
_UPDATE = const(7)
_MEAN_STEP = const(8)
_REJECTED = const(9)
_TRACKERS = const(10)

_ANY_LIVE = const(1 << 16)


@micropython.viper
def put_row(hops: ptr32, slot: int, row: ptr32, columns: ptr8, channels: int, hop: int) -> object:
    """Store the model's columns of `row` as sample `slot` of the hop."""
    end = int(columns) + channels
    while int(columns) != end:
        hops[slot] = row[columns[0]]
        slot += hop
        columns = ptr8(int(columns) + 1)


@micropython.viper
def take_rows(
    rows: ptr32, hops: ptr32, first: int, width: int, columns: ptr8, channels: int, hop: int
) -> object:
    """Copy the model's columns from `hop` rows of `width` words, which start at word `first`."""
    origin = int(rows) + (first << 2)
    stride = width << 2
    for channel in range(channels):
        rows = ptr32(origin + (columns[channel] << 2))
        end = int(hops) + (hop << 2)
        while int(hops) != end:
            hops[0] = rows[0]
            hops = ptr32(int(hops) + 4)
            rows = ptr32(int(rows) + stride)


@micropython.viper
def filter_hop(
    lines: ptr32,
    value: int,
    hops: ptr32,
    frames: ptr32,
    live: ptr8,
    trackers: ptr32,
    tracker_count: int,
    channels: int,
    hop: int,
    settle: int,
) -> object:
    """Run `ChannelFilter` on every channel. `lines` is the state of them all.

    The word after it gets the mask of bad channels, plus 2**16 if any is live.
    """
    pad = int(uint(-1) >> 31 >> 1) & 32
    pad_12 = pad + 12
    state = lines
    flat_repeats = 2 * hop - 1
    result = 0
    for channel in range(channels):
        first_line = int(state) + 4 * _TRACKERS
        last_line = first_line + (tracker_count << 3)
        prediction = state[_PREDICTION] << pad >> pad
        output = state[_OUTPUT] << pad >> pad
        update = state[_UPDATE] << pad >> pad
        mean_step_q4 = state[_MEAN_STEP]
        raw = state[_RAW] << pad >> pad ^ _LOST
        repeats = state[_REPEATS]
        faults = 0
        end = int(hops) + (hop << 2)
        while int(hops) != end:
            value = hops[0] << pad >> pad
            if value != _LOST:
                if not state[_STARTED]:
                    state[_STARTED] = 1
                    state[_TRACKERS] = value
                    prediction = value
                repeats = repeats + 1 if value == raw else 0
                raw = value
                error = value - prediction
                off_rail = uint(value + (_RAIL - 1)) < uint(2 * _RAIL - 1)
                if off_rail and uint(error + _SIGNAL_LIMIT) <= uint(2 * _SIGNAL_LIMIT):
                    value = error - output
                    if value < 0:
                        value = 0 - value
                    limit = (mean_step_q4 * 3 >> 3) + _SPIKE_MARGIN
                    if value > limit and not state[_REJECTED]:
                        state[_REJECTED] = 1
                        value = limit
                    else:
                        state[_REJECTED] = 0
                        output = error
                    mean_step_q4 = value - (mean_step_q4 >> 4) + mean_step_q4
                else:
                    faults += 1
            frames[0] = frames[hop]
            frames[hop] = output
            late = update
            update = output
            if uint(output + _UPDATE_LIMIT) > uint(2 * _UPDATE_LIMIT):
                update = _UPDATE_LIMIT if output > 0 else -_UPDATE_LIMIT
            prediction = 0
            tracker = trackers
            lines = ptr32(first_line)
            while int(lines) != last_line:
                now = lines[0] << pad >> pad
                value = tracker[0] << pad >> pad
                value = ((now & 4095) * value + 8192 >> 12) + (now >> 12) * value >> 2
                value += tracker[2] * update + tracker[3] * late + 2048 << pad >> pad_12
                value = value - lines[1] << pad >> pad
                if uint(value + _STATE_LIMIT) > uint(2 * _STATE_LIMIT):
                    value = _STATE_LIMIT if value > 0 else -_STATE_LIMIT
                lines[0] = value
                lines[1] = tracker[1] * now
                prediction = value + prediction
                tracker = ptr32(int(tracker) + 16)
                lines = ptr32(int(lines) + 8)
            hops = ptr32(int(hops) + 4)
            frames = ptr32(int(frames) + 4)
        state[_PREDICTION] = prediction
        state[_OUTPUT] = output
        state[_UPDATE] = update
        state[_MEAN_STEP] = mean_step_q4
        state[_RAW] = raw ^ _LOST
        state[_REPEATS] = repeats if repeats < flat_repeats else flat_repeats
        live[channel] = 0
        if faults > 1 or repeats >= flat_repeats:
            state[_BAD] = 1
            for word in range(_SETTLED, _TRACKERS + 2 * tracker_count):
                state[word] = 0
        elif state[_SETTLED] + 1 < settle:
            state[_SETTLED] += 1
        else:
            state[_BAD] = 0
            live[channel] = 1
            result |= _ANY_LIVE
        result |= state[_BAD] << channel
        state = ptr32(last_line)
        frames = ptr32(int(frames) + (hop << 2))
    state[0] = result


@micropython.viper
def filter_band(
    raw: ptr32, value: int, frames: ptr32, state: ptr32, band: ptr32, channels: int, hop: int
) -> object:
    """Run `BandFilter` on the second hop of the `raw` frames. A channel's state is four words."""
    pad = int(uint(-1) >> 31 >> 1) & 32
    gain_q14 = band[0] << pad >> pad
    first_q14 = band[1] << pad >> pad
    second_q14 = band[2] << pad >> pad
    for _ in range(channels):
        input_1 = state[0] << pad >> pad
        input_2 = state[1] << pad >> pad
        last = state[2] << pad >> pad
        older = state[3] << pad >> pad
        raw = ptr32(int(raw) + (hop << 2))
        end = int(raw) + (hop << 2)
        while int(raw) != end:
            sample = raw[0] << pad >> pad
            value = sample - input_2 << 3
            value = ((value & 4095) * gain_q14 + 8192 >> 12) + (value >> 12) * gain_q14 >> 2
            value += ((last & 4095) * first_q14 + 8192 >> 12) + (last >> 12) * first_q14 >> 2
            value += ((older & 4095) * second_q14 + 8192 >> 12) + (older >> 12) * second_q14 >> 2
            if uint(value + _STATE_LIMIT) > uint(2 * _STATE_LIMIT):
                value = _STATE_LIMIT if value > 0 else -_STATE_LIMIT
            input_2 = input_1
            input_1 = sample
            older = last
            last = value
            frames[0] = frames[hop]
            frames[hop] = value >> 3
            raw = ptr32(int(raw) + 4)
            frames = ptr32(int(frames) + 4)
        state[0] = input_1
        state[1] = input_2
        state[2] = last
        state[3] = older
        state = ptr32(int(state) + 16)
        frames = ptr32(int(frames) + (hop << 2))
