"""Real bleak, on a private D-Bus where the only BlueZ is the bench's stand-in."""

import subprocess
import sys
from contextlib import contextmanager

import pytest

from speechflag.bench.emulation import emulate
from speechflag.bench.targets import can_stand_in_for_bluez
from speechflag.common.errors import DeviceError, InputError
from speechflag_fw.ports.cpython.main import open_app
from tests.boards.rig import noise
from tests.boards.streams import Collector

if not can_stand_in_for_bluez():
    pytest.skip("needs Linux, bleak and dbus-daemon", allow_module_level=True)

from speechflag.bench.bluez import ADDRESS, stand_in_bluez
from speechflag_fw.ports.cpython import ble_link


@pytest.fixture(autouse=True)
def no_other_bus(monkeypatch, tmp_path):
    monkeypatch.setenv("DBUS_SYSTEM_BUS_ADDRESS", f"unix:path={tmp_path}/absent")


@pytest.fixture
def ganglion(monkeypatch):
    @contextmanager
    def serve(seconds=3, **options):
        recording = noise("ganglion", seconds)
        with (
            emulate(recording, "ganglion", **options) as board,
            stand_in_bluez(board.port) as bluez,
        ):
            monkeypatch.setenv(*bluez.environment.popitem())
            yield board, bluez

    return serve


@pytest.mark.parametrize(
    ("firmware", "wanted"), [(2, None), (3, ADDRESS.lower()), (3, "Ganglion 1.3 (5e1f)")]
)
def test_a_ganglion_is_found_by_kind_address_or_name_and_loses_nothing(ganglion, firmware, wanted):
    with ganglion(10, firmware=firmware) as (emulator, _):
        sink = Collector()
        app = open_app("ganglion", sink, wanted)
        app.run(2000)
        assert sink.timeline == emulator.board.as_sent().tolist()
        assert app.board.firmware == firmware


def test_the_firmware_is_read_from_the_revision(ganglion):
    with ganglion() as (emulator, _):
        emulator.board.advertised = b"Ganglion-5e1f"  # which alone would mean firmware 2
        sink = Collector()
        open_app("ganglion", sink).run(100)
        assert sink.timeline == emulator.board.as_sent()[:100].tolist()


@pytest.mark.parametrize(
    ("name", "wanted"), [(b"Heart monitor", None), (b"Ganglion-1", "Ganglion-2")]
)
def test_no_other_device_is_connected_to(ganglion, monkeypatch, name, wanted):
    monkeypatch.setattr(ble_link, "SCAN_S", 0.5)
    with ganglion() as (emulator, _):
        emulator.board.advertised = name
        with pytest.raises(DeviceError, match=r"in range\. Switch it on"):
            open_app("ganglion", Collector(), wanted).run()
        assert not emulator.board.commands


def test_a_pi_that_fails_to_connect_now_and_then_tries_again(ganglion):
    with ganglion() as (_, bluez):
        bluez.failing_connections = 2
        sink = Collector()
        open_app("ganglion", sink).run(100)
        assert sink.timeline.count(None) == bluez.failing_connections == 0


def test_a_pi_that_keeps_failing_to_connect_gets_advice(ganglion):
    with ganglion() as (_, bluez):
        bluez.failing_connections = 99
        with pytest.raises(DeviceError, match=r"Not connected.*Ethernet or a USB Bluetooth"):
            open_app("ganglion", Collector()).run()


def test_a_disconnected_ganglion_is_connected_again_and_the_loss_is_counted(ganglion):
    with ganglion(600, paced=True) as (emulator, _):
        sink = Collector()
        app = open_app("ganglion", sink)

        def push(row):
            if not emulator.episodes:
                emulator.outage(0.5, "disconnect")
            if app.reconnects:
                app.stop()

        sink.push = push
        app.run()
    assert sink.reasons[0] == b"link down"
    assert len(sink.timeline) == app.lost_samples >= 50


def test_only_a_service_takes_back_a_board_that_a_killed_process_left_connected(
    ganglion, monkeypatch
):
    monkeypatch.setattr(ble_link, "SCAN_S", 0.5)
    killed = (
        "import os; from speechflag_fw.ports.cpython.ble_link import BleLink; "
        "BleLink(None).open(list); os._exit(0)"
    )
    with ganglion() as (emulator, _):
        subprocess.run([sys.executable, "-c", killed], check=True)
        sink = Collector()
        with pytest.raises(DeviceError, match="bluetoothctl disconnect"):
            open_app("ganglion", sink).run()
        open_app("ganglion", sink, persistent=True).run(100)
        assert sink.timeline == emulator.board.as_sent()[:100].tolist()


def test_a_machine_without_bluetooth_says_so():
    with pytest.raises(DeviceError, match=r"Bluetooth is not available .* Start the bluetooth"):
        open_app("ganglion", Collector()).run()


def test_a_missing_bleak_names_the_extra(monkeypatch):
    monkeypatch.delitem(sys.modules, ble_link.__name__)
    monkeypatch.setitem(sys.modules, "bleak", None)
    with pytest.raises(InputError, match="'ble' extra"):
        open_app("ganglion", Collector())


def test_the_advice_for_a_missing_adapter_covers_rfkill():
    with pytest.raises(DeviceError, match="sudo rfkill unblock bluetooth"):
        open_app("ganglion", Collector()).run()


@pytest.mark.parametrize("wanted", ["Ganglion-5e1f", "simblee"])
def test_a_ganglion_answers_to_its_advertised_name_and_to_the_systems(ganglion, wanted):
    with ganglion(firmware=2) as (emulator, bluez):
        bluez.alias = "Simblee"
        sink = Collector()
        open_app("ganglion", sink, wanted).run(100)
        assert sink.timeline == emulator.board.as_sent()[:100].tolist()


def test_a_ganglion_known_only_by_its_modules_name_is_offered_by_address(ganglion, monkeypatch):
    monkeypatch.setattr(ble_link, "SCAN_S", 0.5)
    with ganglion() as (emulator, _):
        emulator.board.advertised = b"Simblee"
        with pytest.raises(DeviceError, match=f"name it by its address, {ADDRESS}"):
            open_app("ganglion", Collector(), "Ganglion-5e1f").run()
