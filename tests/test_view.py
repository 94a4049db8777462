import io
import json
import re
import sys

from speechflag.cli.view import ERASE_LINE, JsonLines, StatusLine, stdout_output, summary
from speechflag.running.flags import FlagLog

LINES = [
    b'{"event":"speech_start","sample":1544,"t":12.352,"score":231}\n',
    b'{"event":"frame","sample":1549,"t":12.392,"score":128,"speech":true}\n',
    b'{"event":"speech_end","sample":1639,"t":13.112,"score":40}\n',
    b'{"event":"electrodes","sample":2000,"t":59.9996,"bad":[2,7]}\n',
    b'{"event":"signal_lost","sample":500000,"t":4000.0,"reason":"link down"}\n',
]
HEALTH = (
    b'{"event":"health","sample":2500,"t":20.0,"link":true,"signal":true,"loss":0.012,'
    b'"lost_samples":30,"bad":[],"load":0.042,"free_memory":24671162368,"reconnects":2}\n'
)


class Terminal(io.StringIO):
    def isatty(self):
        return True


def shown(monkeypatch, stream, lines):
    monkeypatch.setattr(sys, "stdout", stream)
    output = stdout_output()
    for line in lines:
        output.send(b"", bytearray(line + b"left over"), len(line), False)
    return stream.getvalue()


def test_a_pipe_gets_the_firmware_s_own_lines(monkeypatch):
    assert shown(monkeypatch, io.StringIO(), LINES) == b"".join(LINES).decode()


def test_a_terminal_gets_a_readable_view(monkeypatch):
    monkeypatch.setenv("NO_COLOR", "1")
    assert shown(monkeypatch, Terminal(), LINES).splitlines() == [
        "    0:12.352  speech start  score 231",
        "    0:12.392  frame         score 128  ##########..........  speech",
        "    0:13.112  speech end    score 40, lasted 0.76 s",
        "    1:00.000  electrodes    bad 2 7",
        " 1:06:40.000  signal lost   link down",
    ]


def test_a_message_cannot_steer_the_terminal(monkeypatch):
    monkeypatch.setenv("NO_COLOR", "1")
    line = b'{"event":"error","sample":0,"t":0.0,"message":"a\\u001b[2Jb"}\n'
    assert shown(monkeypatch, Terminal(), [line]).endswith("a\\x1b[2Jb\n")


def on_screen(text, columns=80):
    """The lines that a terminal is left with. It knows only what the status line uses."""
    lines, row = [], ""
    for part in re.split(r"(?<=[\r\n])", text):
        written = part.rstrip("\r\n")
        visible = written.replace(ERASE_LINE, "")
        assert len(visible) < columns, "it would wrap"
        row = visible if ERASE_LINE in written else visible + row[len(visible) :]
        if part.endswith("\n"):
            lines, row = [*lines, row], ""
    return [*lines, row]


def status_after(monkeypatch, lines, columns=80):
    monkeypatch.setenv("NO_COLOR", "1")
    monkeypatch.setenv("COLUMNS", str(columns))
    terminal = Terminal()
    status = StatusLine(terminal)
    for line in lines:
        status.send(b"", bytearray(line), len(line), False)
    return status, terminal


def test_the_status_line_stays_below_the_events_and_goes_at_the_end(monkeypatch):
    status, terminal = status_after(monkeypatch, [*LINES[:2], HEALTH])
    assert on_screen(terminal.getvalue()) == [
        "    0:12.352  speech start  score 231",
        "    0:20  SPEAKING   #####.....  1 utterance, 1.2% lost, 2 reconnections",
    ]
    status.close()
    assert on_screen(terminal.getvalue())[1:] == [""]


def test_a_narrow_status_line_keeps_what_matters_most(monkeypatch):
    _, terminal = status_after(monkeypatch, [HEALTH, *LINES[3:]], columns=52)
    assert (
        on_screen(terminal.getvalue(), 52)[-1]
        == " 1:06:40  NO SIGNAL  ..........  channels 2 7 bad"
    )


def test_health_is_in_human_units(monkeypatch):
    monkeypatch.setenv("NO_COLOR", "1")
    assert shown(monkeypatch, Terminal(), [HEALTH]).endswith("1.2% lost, 2 reconnections, CPU 4%\n")


def test_json_stays_json_on_a_pipe_that_is_not_utf_8(monkeypatch):
    pipe = io.TextIOWrapper(io.BytesIO(), "cp1252")
    line = '{"event":"word","word":"não"}\n'.encode()
    JsonLines(pipe).send(b"word", bytearray(line), len(line), False)
    assert json.loads(pipe.buffer.getvalue()) == json.loads(line)


def test_the_summary_counts_speech_and_trouble():
    flags = FlagLog()
    assert summary(flags, 30) == "No speech in 30.0 s."
    for line in LINES:
        flags.note(json.loads(line))
    assert summary(flags, 4030).splitlines() == [
        "1 utterance in 67.2 min: 0.8 s of speech (0%).",
        "No signal for 30.0 s.",
        "Railed or flat at times: channels 2 7.",
    ]
