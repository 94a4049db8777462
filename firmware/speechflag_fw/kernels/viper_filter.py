"""The per-sample filters in viper. Each makes the second hop of a frame, and totals the frame.

All state starts as zeros.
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

# A channel's state, in words unless named as bytes. Each mains line's last two predictions follow.
_RAW = const(0)  # the last sample XOR _LOST, so that 0 means none
_HOP_TOTAL = const(1)
_REPEATS_BYTE = const(8)
_BAD_BYTE = const(9)
_SETTLED_BYTE = const(12)  # hops; a fault clears this and all that follows
_STARTED_BYTE = const(13)
_REJECTED_BYTE = const(14)
_OFFSET = const(4)
_PREDICTION = const(5)
_OUTPUT = const(6)
_UPDATE = const(7)
_MEAN_STEP = const(8)
_LINES = const(9)

# A mains line's coefficients, in words. Its turn is split so that each product fits 32 bits.
_TURN_LOW = const(0)  # the lowest 8 bits
_TURN_HIGH = const(1)
_SECOND_ORDER = const(2)
_GAIN = const(3)
_LATE_GAIN = const(4)
_TRACKER_BYTES = const(20)

_ANY_LIVE = const(1 << 16)


@micropython.viper
def clear(words: ptr32, count: int) -> object:
    while count:
        count -= 1
        words[count] = 0


@micropython.viper
def take_rows(rows: ptr32, frame: ptr32, first: int, row_words: int, layout: ptr8) -> object:
    """Move the frame on by a hop of board rows, which start at word `first` of `rows`.

    `layout` holds the hop, the frame's width, the number of channels, then each one's column.
    """
    row_bytes = row_words << 2
    stride = layout[1] << 2
    newer = layout[0] * layout[1]
    first_row = (first << 2) + int(rows)
    origin = int(frame)
    for channel in range(layout[2]):
        rows = ptr32((layout[channel + 3] << 2) + first_row)
        frame = ptr32((channel << 2) + origin)
        end = (newer << 2) + int(frame)
        while int(frame) < end:
            frame[0] = frame[newer]
            frame[newer] = rows[0]
            frame = ptr32(int(frame) + stride)
            rows = ptr32(int(rows) + row_bytes)


@micropython.viper
def filter_hop(
    lines: ptr32,
    value: int,
    samples: ptr32,
    totals: ptr32,
    live: ptr8,
    trackers: ptr32,
    channels: int,
    width: int,
    hop: int,
    settle: int,
) -> object:
    """Run `ChannelFilter` on each column of `samples`, in place. `lines` is the state of them all.

    `trackers` holds the DC gain, the number of mains lines, then each line's coefficients. The
    word after the state gets the mask of bad channels, plus 2**16 if any is live.
    """
    pad = int(uint(-1) >> 31 >> 1) & 32
    stride = width << 2
    offset_gain_q12 = trackers[0]
    first_tracker = int(trackers) + 8
    flat_repeats = 2 * hop - 1
    result = 0
    for channel in range(channels):
        state = lines
        first_line = int(lines) + 4 * _LINES
        last_line = (trackers[1] << 3) + first_line
        raw = lines[_RAW] << pad >> pad ^ _LOST
        repeats = ptr8(lines)[_REPEATS_BYTE]
        offset = lines[_OFFSET] << pad >> pad
        prediction = lines[_PREDICTION] << pad >> pad
        output = lines[_OUTPUT] << pad >> pad
        update = lines[_UPDATE] << pad >> pad
        faults = 0
        total = 0
        sample = ptr32((channel << 2) + int(samples))
        end = hop * stride + int(sample)
        while int(sample) < end:
            lines = state
            value = sample[0] << pad >> pad
            if value != _LOST:
                if not ptr8(lines)[_STARTED_BYTE]:
                    ptr8(lines)[_STARTED_BYTE] = 1
                    offset = value
                    prediction = value
                if value == raw:
                    repeats += 1
                else:
                    repeats = 0
                    raw = value
                error = value - prediction
                off_rail = uint(value + (_RAIL - 1)) < uint(2 * _RAIL - 1)
                if not off_rail or uint(error + _SIGNAL_LIMIT) > uint(2 * _SIGNAL_LIMIT):
                    faults += 1
                else:
                    value = error - output
                    value = (value >> 31 | 1) * value
                    limit = (lines[_MEAN_STEP] * 3 >> 3) + _SPIKE_MARGIN
                    if value > limit and not ptr8(lines)[_REJECTED_BYTE]:
                        ptr8(lines)[_REJECTED_BYTE] = 1
                        value = limit
                    else:
                        ptr8(lines)[_REJECTED_BYTE] = 0
                        output = error
                    lines[_MEAN_STEP] = value - (lines[_MEAN_STEP] >> 4) + lines[_MEAN_STEP]
            value = output
            sample[0] = value
            total = value + total
            late = update
            if uint(value + _UPDATE_LIMIT) > uint(2 * _UPDATE_LIMIT):
                value = (value >> 31 | 1) * _UPDATE_LIMIT
            update = value
            value = (value * offset_gain_q12 + 2048 << pad >> pad >> 12) + offset
            if uint(value + _STATE_LIMIT) > uint(2 * _STATE_LIMIT):
                value = (value >> 31 | 1) * _STATE_LIMIT
            offset = value
            prediction = value
            tracker = ptr32(first_tracker)
            lines = ptr32(first_line)
            while int(lines) < last_line:
                value = lines[0] << pad >> pad
                turned = (tracker[_TURN_LOW] * value >> 8) + tracker[_TURN_HIGH] * value + 32
                turned = (turned << pad >> pad >> 6) - lines[1]
                lines[1] = tracker[_SECOND_ORDER] * value
                value = tracker[_GAIN] * update + 2048
                value = (tracker[_LATE_GAIN] * late + value << pad >> pad >> 12) + turned
                value = value << pad >> pad
                if uint(value + _STATE_LIMIT) > uint(2 * _STATE_LIMIT):
                    value = (value >> 31 | 1) * _STATE_LIMIT
                lines[0] = value
                prediction = value + prediction
                tracker = ptr32(int(tracker) + _TRACKER_BYTES)
                lines = ptr32(int(lines) + 8)
            sample = ptr32(int(sample) + stride)
        lines = state
        totals[channel] = lines[_HOP_TOTAL] + total
        lines[_RAW] = raw ^ _LOST
        ptr8(lines)[_REPEATS_BYTE] = repeats if repeats < flat_repeats else flat_repeats
        lines[_HOP_TOTAL] = total
        lines[_OFFSET] = offset
        lines[_PREDICTION] = prediction
        lines[_OUTPUT] = output
        lines[_UPDATE] = update
        value = 0
        if faults > 1 or repeats >= flat_repeats:
            ptr8(lines)[_BAD_BYTE] = 1
            sample = ptr32(int(lines) + _SETTLED_BYTE)
            while int(sample) < last_line:
                sample[0] = 0
                sample = ptr32(int(sample) + 4)
        elif ptr8(lines)[_SETTLED_BYTE] + 1 < settle:
            ptr8(lines)[_SETTLED_BYTE] = ptr8(lines)[_SETTLED_BYTE] + 1
        else:
            ptr8(lines)[_BAD_BYTE] = 0
            value = 1
        live[channel] = value
        result = ptr8(lines)[_BAD_BYTE] << channel | value * _ANY_LIVE | result
        lines = ptr32(last_line)
    lines[0] = result


@micropython.viper
def filter_band(
    raw: ptr32,
    value: int,
    frame: ptr32,
    state: ptr32,
    band: ptr32,
    channels: int,
    width: int,
    hop: int,
) -> object:
    """Run `BandFilter` on the second hop of the `raw` frame.

    `state` is four rows: the frame's total, its second hop's, and the feedback that is due at the
    next sample and at the one after. Then come the last hop's samples, from which `frame` is made
    whole. Where only the total is wanted, those are absent and `frame` is `raw`.
    """
    pad = int(uint(-1) >> 31 >> 1) & 32
    gain_low = band[0] & 255
    gain_high = band[0] << pad >> pad >> 8
    first_low = band[1] & 255
    first_high = band[1] << pad >> pad >> 8
    second_low = band[2] & 255
    second_high = band[2] << pad >> pad >> 8
    stride = width << 2
    hop_bytes = hop * stride
    two_back = width * -2
    newer = int(frame) - int(raw) >> 2
    older = newer - (hop_bytes >> 2)
    origin = int(raw) + hop_bytes
    kept = (int(state) - origin >> 2) + stride
    for channel in range(channels):
        due = state[width << 1] << pad >> pad
        due_later = state[width * 3] << pad >> pad
        total = 0
        raw = ptr32((channel << 2) + origin)
        end = int(raw) + hop_bytes
        while int(raw) < end:
            value = raw[two_back]
            value = raw[0] - value << pad >> pad
            value = ((value * gain_low >> 8) + value * gain_high + 4 >> 3) + due
            if uint(value + _STATE_LIMIT) > uint(2 * _STATE_LIMIT):
                value = (value >> 31 | 1) * _STATE_LIMIT
            due = ((value * first_low >> 8) + value * first_high + 32 >> 6) + due_later
            due_later = (value * second_low >> 8) + value * second_high + 32 >> 6
            value >>= 3
            total = value + total
            if newer:
                raw[older] = raw[kept]
                raw[kept] = value
                raw[newer] = value
            raw = ptr32(int(raw) + stride)
        raw = state
        raw[0] = raw[width] + total
        raw[width] = total
        raw[width << 1] = due
        raw[width * 3] = due_later
        state = ptr32(int(raw) + 4)
