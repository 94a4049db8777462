"""A key held on a real X server."""

import signal
from contextlib import closing

import pytest

from speechflag.bench.emulation import emulate
from speechflag.common.errors import DeviceError, InputError
from speechflag.simulation.wearer import simulate_wearer
from speechflag_fw.events import FRAME, SPEECH_END, SPEECH_START
from speechflag_fw.ports.cpython.outputs.key import KeySink
from speechflag_fw.ports.cpython.outputs.keyboard import names
from speechflag_fw.ports.cpython.outputs.worker import Event
from tests.live.support import await_event, speechflag
from tests.outputs.support import outputs_for, say, wait_until


@pytest.fixture(autouse=True)
def on_desktop(desktop, monkeypatch):
    monkeypatch.setenv("DISPLAY", desktop.name)
    yield
    assert desktop.keys_down() == set()


def test_keys_are_down_during_speech_only(desktop):
    with closing(outputs_for(key={"key": "Ctrl + shift+M"})) as outputs:
        assert desktop.keys_down() == set()
        for _ in range(2):
            say(outputs, SPEECH_START)
            say(outputs, FRAME, speaking=True)
            wait_until(lambda: desktop.keys_down() == {"Control_L", "Shift_L", "m"})
            say(outputs, SPEECH_END)
            wait_until(lambda: not desktop.keys_down())


def test_every_key_of_an_ordinary_keyboard_can_be_held(desktop):
    keys = [key for key in names.KEYS if key not in [f"f{number}" for number in range(13, 21)]]
    with closing(outputs_for(key={"key": "+".join(keys)})) as outputs:
        say(outputs, SPEECH_START)
        wait_until(lambda: desktop.keys_down() == {names.KEYS[key].x11 for key in keys})


@pytest.fixture
def hangups_heeded():
    """Under nohup a child would inherit an ignored SIGHUP, and rightly keep running."""
    previous = signal.signal(signal.SIGHUP, signal.SIG_DFL)
    yield
    signal.signal(signal.SIGHUP, previous)


@pytest.mark.usefixtures("hangups_heeded")
@pytest.mark.parametrize("way_out", ["SIGINT", "SIGTERM", "SIGHUP", "SIGKILL", "pipe", "stall"])
def test_the_key_comes_up_on_every_way_out(desktop, always_speech, way_out):
    with emulate(simulate_wearer(90, 8, 250), "cyton", paced=True) as board:
        words = ("--board", "cyton", "--port", board.port, "--key", "f9", "--frames")
        with speechflag("run", always_speech, *words) as run:
            wait_until(lambda: desktop.keys_down() == {"F9"})
            if way_out == "stall":
                board.outage(60)
                await_event(run, "signal_lost")
            elif way_out == "pipe":  # an error that is raised in the middle of the loop
                run.stdout.close()
            else:
                run.send_signal(getattr(signal, way_out))
            wait_until(lambda: not desktop.keys_down(), 3)
            if way_out != "stall":
                assert run.wait(60) == (-signal.SIGKILL if way_out == "SIGKILL" else 0)


@pytest.mark.parametrize("ending", ["terminate", "kill"])
def test_a_holder_that_is_ended_leaves_no_key_down_and_is_replaced(desktop, ending):
    with closing(KeySink("f9")) as sink:
        sink.deliver(Event.now(SPEECH_START, b"", True))
        wait_until(desktop.keys_down)
        getattr(sink._holder, ending)()
        sink._holder.wait()
        assert bool(desktop.keys_down()) == (ending == "kill")
        sink.deliver(Event.now(SPEECH_END, b"", False))
        wait_until(lambda: not desktop.keys_down())
        sink.deliver(Event.now(SPEECH_START, b"", True))
        wait_until(desktop.keys_down)


def test_a_key_that_cannot_be_held_is_refused_at_the_start(monkeypatch):
    with pytest.raises(InputError, match="there is no key 'f99'"):
        KeySink("f99")
    with pytest.raises(DeviceError, match="layout has no f20"):
        KeySink("f20")
    monkeypatch.delenv("DISPLAY")
    with pytest.raises(DeviceError, match="no X display can be opened"):
        KeySink("f9")
