"""Finding the dongle. The list of ports is replaced, so only these tests' ptys are opened."""

from contextlib import closing
from types import SimpleNamespace

import pytest
from serial.tools import list_ports

from speechflag.bench.emulation import emulate
from speechflag.bench.wires import PtyWire
from speechflag.common.errors import DeviceError
from speechflag_fw.ports.cpython.dongle import DongleFinder
from speechflag_fw.ports.cpython.main import open_app
from tests.boards.rig import noise
from tests.boards.streams import Collector


@pytest.fixture
def ports(monkeypatch):
    listed = []
    monkeypatch.setattr(list_ports, "comports", lambda: listed)
    return listed


def usb(path, serial_number, pid=0x6015):
    return SimpleNamespace(device=path, vid=0x0403, pid=pid, serial_number=serial_number)


def test_the_dongle_whose_board_is_on_is_found_and_other_devices_are_spared(ports):
    with (
        closing(PtyWire()) as other_chip,
        closing(PtyWire()) as same_chip,
        emulate(noise("cyton", 1, seed=1), "cyton") as off,
        emulate(noise("cyton", 1), "cyton") as on,
    ):
        off.board.reachable = False
        ports += [usb(other_chip.path, "A", pid=0x6001), usb(same_chip.path, "B")]
        ports += [usb(off.port, "C"), usb(on.port, "D")]
        sink = Collector()
        open_app("cyton", sink).run(250)
        assert sink.timeline == on.board.as_sent().tolist()
        assert other_chip.read() == b""
        assert same_chip.read() in (b"\xf0\x07", b"")


def test_a_lost_dongle_is_followed_to_its_new_port_and_never_swapped_for_another(ports):
    find = DongleFinder()
    with emulate(noise("cyton", 1), "cyton") as emulator:
        ports.append(usb(emulator.port, "MINE"))
        assert find(list) == emulator.port
        ports[:] = [usb(emulator.port, "THEIRS")]
        with pytest.raises(DeviceError, match="no Cyton dongle is plugged in"):
            find(list)
        ports.append(usb("its new port", "MINE"))
        assert find(list) == "its new port"


def test_no_dongle_a_silent_one_and_one_without_a_board_each_get_their_own_message(ports):
    app = open_app("cyton", Collector())
    with pytest.raises(DeviceError, match="no Cyton dongle is plugged in"):
        app.run()
    with closing(PtyWire()) as silent:
        ports[:] = [usb(silent.path, "A")]
        with pytest.raises(DeviceError, match=f"no Cyton dongle answers on {silent.path}"):
            app.run()
    with emulate(noise("cyton", 1), "cyton") as emulator:
        emulator.board.reachable = False
        ports[:] = [usb(emulator.port, "A")]
        with pytest.raises(DeviceError, match="the dongle answers, but no Cyton does"):
            app.run()
