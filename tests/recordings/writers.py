"""Writes one signal in each dialect, as the programs that make them do."""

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
            cells += ["22:13:20.000"] * (version >= 2) + [str(round(time * 1e3))] * (version == 4)
        lines.append(", ".join(cells))
    return "\n".join(lines) + "\n"


def brainflow(rows, rate, index, marker=True, delimiter="\t"):
    others = np.zeros((len(rows), 13 if rows.shape[1] > 4 else 8))
    times = EPOCH + np.arange(len(rows)) / rate
    cells = np.column_stack([index, rows, others, times, *[times * 0] * marker])
    return "".join(delimiter.join(f"{cell:.6f}" for cell in row) + "\n" for row in cells)


def sd_card(counts):
    lines = ["%STOP AT", "00010C2B"]
    for number, row in enumerate(counts.tolist()):
        aux = ["FFB0", "0E60", "03B0"] * (number % 10 == 0)
        lines.append(",".join([f"{number % 256:02X}", *(f"{c & 0xFFFFFF:06X}" for c in row), *aux]))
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
