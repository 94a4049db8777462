"""Writes one signal in each dialect, as the programs that make them do."""

import struct
from datetime import UTC, datetime

import numpy as np

from speechflag_fw.units import UV_PER_COUNT

EPOCH = 1_700_000_000


def counts(samples=300, channels=8, seed=0):
    random = np.random.default_rng(seed)
    offsets = random.integers(100_000, 3_000_000, channels) * (-1) ** np.arange(channels)
    return offsets + random.integers(-2000, 2000, (samples, channels))


def signal(samples=300, channels=8, seed=0):
    return np.round(counts(samples, channels, seed) * UV_PER_COUNT, 2)


def save(folder, content, name="take.txt"):
    path = folder / name
    path.parent.mkdir(parents=True, exist_ok=True)
    path.write_bytes(content if isinstance(content, bytes) else content.encode())
    return path


def table(columns, delimiter=","):
    """Plain CSV from a dict of columns."""
    rows = [columns, *zip(*columns.values(), strict=True)]
    return "".join(delimiter.join(map(str, row)) + "\n" for row in rows)


def clock_text(time):
    return datetime.fromtimestamp(round(time, 3), UTC).isoformat(" ", "milliseconds")[:23]


def gui(rows, version=6, rate=250, index=None, times=None):
    """GUI text. Versions 0 and 1 are those of 2014 and 2016."""
    channels = rows.shape[1]
    step = 2 if channels == 16 and rate == 125 else 1
    index = np.arange(len(rows)) * step % 256 if index is None else index
    times = EPOCH + np.arange(len(rows)) / rate if times is None else times
    lines = [
        f"%OpenBCI Raw {'EXG' if version == 6 else 'EEG'} Data",
        f"%Number of channels = {channels}" if version >= 4 else "%",
        f"%Sample Rate = {rate}{'' if version >= 5 else '.0'} Hz",
    ]
    others = 13 if channels > 4 else 8
    if version >= 5:
        names = ["Sample Index", *(f"EXG Channel {n}" for n in range(channels))]
        names += ["Other"] * others + ["Timestamp"] + ["Marker Channel"] * (version == 6)
        lines += ["%Board = OpenBCI_GUI$BoardCytonSerial", ", ".join([*names, "Formatted"])]
    else:
        lines += ["%First Column = SampleIndex", "%Other Columns = EEG data in microvolts"]
    for number, row, time in zip(index, rows.tolist(), np.asarray(times).tolist(), strict=True):
        if version >= 5:
            cells = [f"{number}.0", *map(repr, row), *["0.0"] * others, f"{time / 1e9!r}E9"]
            cells += ["0.0"] * (version == 6) + ["2023-11-14 22:13:20.000"]
        else:
            cells = [str(number), *(f"{value:.2f}" for value in row)]
            cells += ["0"] if version == 0 else ["0.04", "0.42", "0.24"]
            cells += [clock_text(time)[11:]] * (version >= 2) + [str(round(time * 1e3))] * (
                version == 4
            )
        lines.append(", ".join(cells))
    return "\n".join(lines) + "\n"


def brainflow(rows, rate, index, marker=True, delimiter="\t", times=None):
    others = np.zeros((len(rows), 13 if rows.shape[1] > 4 else 8))
    times = EPOCH + np.arange(len(rows)) / rate if times is None else times
    cells = np.column_stack([index, rows, others, times, *[times * 0] * marker])
    return "".join(delimiter.join(f"{cell:.6f}" for cell in row) + "\n" for row in cells)


def sd_card(counts, started_ms=0x10C2B, stopped_ms=None):
    """One run of rows. The firmware swaps the words of its stamps."""
    lines = ["%STOP AT", f"{started_ms:08X}"]
    for number, row in enumerate(counts.tolist()):
        aux = ["FFB0", "0E60", "03B0"] * (number % 10 == 0)
        lines.append(",".join([f"{number % 256:02X}", *(f"{c & 0xFFFFFF:06X}" for c in row), *aux]))
    lines += [] if stopped_ms is None else ["%START AT", f"{stopped_ms:08X}"]
    return "\n".join(lines) + "\n"


def edf(digital, rate, signals, bits=24, declared=None):
    """EDF or BDF. `signals` holds a label, a physical maximum and a record's samples for each."""
    records, top = len(digital) // rate, 2 ** (bits - 1)
    head = f"{'':160}14.11.2310.13.20{256 * (len(signals) + 1):<8}{'24BIT' * (bits == 24):44}"
    head += f"{declared or records:<8}{1:<8}{len(signals):<4}"
    fields = [
        (label, "", "uV", -high, high, -top, top - 1, "", length, "")
        for label, high, length in signals
    ]
    for place, width in enumerate((16, 80, 8, 8, 8, 8, 8, 80, 8, 32)):
        head += "".join(f"{field[place]:<{width}}" for field in fields)
    body = b""
    for record in digital[: records * rate].reshape(records, rate, -1):
        values = record.T.ravel().tolist()
        values += [0] * (sum(length for *_, length in signals) - len(values))
        body += b"".join(value.to_bytes(bits // 8, "little", signed=True) for value in values)
    return (b"\xffBIOSEMI" if bits == 24 else b"0       ") + head.encode() + body


def gui_bdf(digital, rate=250, declared=None):
    ganglion = digital.shape[1] == 4
    signals = [(f"EEG {n + 1}", 187500, rate) for n in range(digital.shape[1])]
    signals += [(f"Accel {axis}", 4, rate) for axis in ("" if ganglion else "XYZ")]
    signals += [("BDF Annotations", 15686 if ganglion else 187500, 20)]
    return edf(digital, rate, signals, declared=declared)


def feis(stage, starts, labels, seconds=1):
    """One stage's file. The first electrode holds the time, so that rows can be recognised."""
    lines = ["Time:256Hz,Epoch,F3,FC5,Label,Stage,Flag"]
    for epoch, (start, label) in enumerate(zip(starts, labels, strict=True)):
        for row in range(256 * seconds):
            time = start + row / 256
            lines.append(f"{time},{epoch},{time},{4200 + row % 7 * 9.5},{label},{stage},")
    return "\n".join(lines) + "\n"


def thinkgear(*payloads):
    return b"".join(b"\xaa\xaa" + bytes([len(p)]) + p + bytes([~sum(p) & 0xFF]) for p in payloads)


def edf_plus(signals, starts, record_s=1, annotations=(), bits=16, encoding="utf-8"):
    """EDF+ or BDF+, with a record at each of `starts`.

    Each signal is its label, its unit, the value of one step and its digital values.
    """
    width, top, kind = bits // 8, 2 ** (bits - 1) - 1, "BDF" if bits == 24 else "EDF"
    lists = [f"+{start:.4f}\x14\x14\0" for start in starts]
    for start, end, text in annotations:
        length = f"\x15{end - start:.4f}" if end > start else ""
        lists[0] += f"+{start:.4f}{length}\x14{text}\x14\0"
    room = len(lists[0]) + 20
    broken = not np.allclose(np.diff(starts), record_s)
    head = f"{'':160}14.11.2310.13.20{256 * (len(signals) + 2):<8}{kind + '+' + 'CD'[broken]:44}"
    head += f"{len(starts):<8}{record_s:<8}{len(signals) + 1:<4}"
    fields = [
        (label, "", unit, 0, f"{step * 10_000:g}", 0, 10_000, "", len(values) // len(starts), "")
        for label, unit, step, values in signals
    ] + [(f"{kind} Annotations", "", "", -1, 1, -top - 1, top, "", room, "")]
    for place, size in enumerate((16, 80, 8, 8, 8, 8, 8, 80, 8, 32)):
        head += "".join(f"{field[place]:<{size}}" for field in fields)
    body = b""
    for record, notes in enumerate(lists):
        for *_, values in signals:
            part = np.reshape(values, (len(starts), -1))[record].astype("<i4")
            body += part.view(np.uint8).reshape(-1, 4)[:, :width].tobytes()
        body += notes.encode(encoding).ljust(room * width, b"\0")
    return (b"\xffBIOSEMI" if bits == 24 else b"0       ") + head.encode("latin-1") + body


def xdf(*streams):
    """Streams as LabRecorder saves them, each stamped by a clock that is `offset` s behind."""

    def chunk(tag, body):
        return b"\4" + struct.pack("<IH", len(body) + 2, tag) + body

    data = b"XDF:" + chunk(1, b'<?xml version="1.0"?><info><version>1.0</version></info>')
    for number, stream in enumerate(streams, 1):
        key, values, offset = struct.pack("<I", number), stream["values"], stream.get("offset", 0)
        of_text = isinstance(values, list)
        channels = "".join(
            f"<channel><label>{label}</label><unit>{unit}</unit></channel>"
            for label, unit in stream.get("channels", ())
        )
        header = (
            f'<?xml version="1.0"?><info><name>{stream["name"]}</name><type>{stream["type"]}</type>'
            f"<channel_count>{1 if of_text else values.shape[1]}</channel_count>"
            f"<nominal_srate>{stream.get('rate', 0)}</nominal_srate>"
            f"<channel_format>{'string' if of_text else 'double64'}</channel_format>"
            f"<desc><channels>{channels}</channels></desc></info>"
        )
        data += chunk(2, key + header.encode())
        samples = [
            struct.pack("<Bd", 8, time - offset)
            + (bytes([1, len(row.encode())]) + row.encode() if of_text else row.tobytes())
            for time, row in zip(stream["times"], values, strict=True)
        ]
        for time in stream["times"][0] + np.arange(0, 30, 5):
            data += chunk(4, key + struct.pack("<dd", time - offset, offset))
        for first in range(0, len(samples), 100):
            part = samples[first : first + 100]
            data += chunk(3, key + bytes([1, len(part)]) + b"".join(part))
    return data


def mind_monitor(rows, times, events=()):
    """`events` maps a row to the element that is logged after it."""
    places = ("TP9", "AF7", "AF8", "TP10")
    names = [f"{kind}_{place}" for kind in ("Alpha", "RAW", "HSI") for place in places]
    lines = [",".join(["TimeStamp", *names, "AUX_RIGHT", "Battery", "Elements"])]
    lines.append(clock_text(times[0]) + "," * 15 + "/muse/event/connected Muse-1234")
    for number, (time, row) in enumerate(zip(times, rows.tolist(), strict=True)):
        cells = [clock_text(time), 0.5, 0.25, "-Infinity", 0.75, *row, 1, 1, 2, 4, 801.5, 80.0]
        lines.append(",".join(map(str, cells)))
        if number in events:
            lines.append(clock_text(time) + "," * 15 + events[number])
    return "\n".join(lines) + "\n"
