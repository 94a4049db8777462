import sys
import threading

import gpiozero
import pytest
from gpiozero.pins.mock import MockFactory

from speechflag_fw.errors import DeviceError, InputError
from speechflag_fw.events import FRAME, SPEECH_END, SPEECH_START
from speechflag_fw.ports.cpython.outputs.worker import Event, Worker
from tests.outputs.support import outputs_for, say, wait_until


class Stuck:
    """A sink or console that takes nothing until it is released."""

    backlog = 4

    def __init__(self):
        self.released = threading.Event()
        self.kinds = []

    def deliver(self, event):
        self.send(event.kind)

    def send(self, kind, *_):
        self.released.wait()
        self.kinds.append(kind)

    def close(self):
        pass


@pytest.fixture
def pin(monkeypatch):
    factory = MockFactory()
    monkeypatch.setattr(gpiozero.Device, "pin_factory", factory)
    yield factory.pin(17)
    factory.reset()


@pytest.mark.parametrize("active_low", [False, True])
def test_the_pin_follows_the_flag_and_is_left_off(pin, active_low):
    outputs = outputs_for(gpio={"pin": 17, "active_low": active_low})
    assert pin.state == active_low
    for kind in (SPEECH_START, SPEECH_END, SPEECH_START):
        say(outputs, kind)
        wait_until(lambda kind=kind: pin.state == ((kind == SPEECH_START) != active_low))
    outputs.close()
    assert pin.states[-1].state == active_low


def test_a_pin_in_use_gets_a_remedy(pin):
    with gpiozero.LED(17), pytest.raises(DeviceError, match=r"GPIO 17.*the pin is free"):
        outputs_for(gpio={"pin": 17})


def test_a_missing_package_names_its_extra(monkeypatch):
    monkeypatch.setitem(sys.modules, "gpiozero", None)
    monkeypatch.delitem(sys.modules, "speechflag_fw.ports.cpython.outputs.gpio", raising=False)
    with pytest.raises(InputError, match="'gpio' extra"):
        outputs_for(gpio={"pin": 17})


def test_an_unread_stdout_holds_up_neither_detection_nor_the_pin(pin):
    console = Stuck()
    outputs = outputs_for(console, gpio={"pin": 17})
    for _ in range(2000):
        say(outputs, FRAME)
    say(outputs, SPEECH_START)
    wait_until(lambda: pin.state)
    console.released.set()
    outputs.close()
    assert console.kinds == [FRAME] * 2000 + [SPEECH_START]


def test_a_closed_pipe_ends_the_run_with_the_pin_off(pin):
    class Closed:
        def send(self, *_):
            raise BrokenPipeError

    outputs = outputs_for(Closed(), gpio={"pin": 17})
    with pytest.raises(BrokenPipeError):
        wait_until(lambda: say(outputs, SPEECH_START))
    say(outputs, SPEECH_END)
    outputs.close()
    assert not pin.states[-1].state


def test_a_slow_output_holds_little_and_ends_on_the_true_flag():
    sink = Stuck()
    worker = Worker("slow", sink)
    for kind in [SPEECH_START, SPEECH_END] * 1000 + [FRAME] * 100:
        worker.put(Event.now(kind, b"", kind == SPEECH_START))
    sink.released.set()
    worker.close()
    assert len(sink.kinds) <= sink.backlog + 2
    assert [kind for kind in sink.kinds if kind != FRAME][-1] == SPEECH_END


def test_a_dead_output_does_not_hold_up_the_stop(caplog):
    sink = Stuck()
    worker = Worker("dead", sink)
    worker.patience_s = 0.05
    worker.put(Event.now(SPEECH_START, b"", True))
    worker.close()
    sink.released.set()
    assert "does not answer" in caplog.text


def test_a_failed_write_is_tried_again_without_a_new_event(caplog):
    class Flaky(Stuck):
        def deliver(self, event):
            if not self.released.is_set():
                self.released.set()
                raise OSError("busy")
            self.kinds.append(event.kind)

    sink = Flaky()
    worker = Worker("flaky", sink)
    worker.put(Event.now(SPEECH_END, b"", False))
    wait_until(lambda: sink.kinds == [SPEECH_END])
    worker.close()
    assert "the flaky output failed: busy" in caplog.text
