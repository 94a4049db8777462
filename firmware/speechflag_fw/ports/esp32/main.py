"""The detector on an ESP32, from a folder that holds config.json and model.img."""

import gc
import sys
import time

import machine

from speechflag_fw.errors import InputError, SpeechflagError
from speechflag_fw.events import EventWriter
from speechflag_fw.modules import unload
from speechflag_fw.ports.esp32.outputs import Outputs

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Callable
    from typing import Any

    from speechflag_fw.app import App
    from speechflag_fw.config import Config
    from speechflag_fw.detector import Detector
    from speechflag_fw.link import Link
    from speechflag_fw.ports.esp32.radio import Radio

WATCHDOG_MS = 3000
# A watchdog cannot be stopped. This leaves time at the REPL, and then undoes a stray Ctrl-C.
STOPPED_WATCHDOG_MS = 600000
# A crash sooner than this would probably recur, so it does not reset the chip at once.
SETTLED_S = 60
# While loading, garbage left between lasting objects would break the heap into useless holes.
_COLLECT_BYTES = 2048

device: "Device | None" = None


def start(folder: str) -> str:
    """Detect until Ctrl-C. On a fault that a reset would not cure, return its message."""
    global device
    device = running = Device()
    try:
        running.load(folder)
        running.run()
        message = "stopped"
    except SpeechflagError as error:
        message = running.fail(str(error))
    except MemoryError:
        message = running.fail("out of memory. Train with --preset lite, or turn outputs.ble off")
    except Exception as error:
        message = running.fail("crashed with %r. Provision the device again" % error)
    finally:
        running.close()
    if running.events.clock.second >= SETTLED_S:
        machine.reset()
    return message


def last_health() -> "str | None":
    """The newest health event, or the error event that stopped the detector."""
    return device.outputs.last_health() if device else None


class Device:
    """The hardware that a config asks for. It is also the app's watchdog."""

    def __init__(self, outputs: "Outputs | None" = None) -> None:
        self.outputs = outputs or Outputs()
        self.events = EventWriter(1, self.outputs)  # until a model gives the rate
        self.app: "App | None" = None
        self.detector: "Detector | None" = None
        self.radio: "Radio | None" = None
        self._watchdog: "machine.WDT | None" = None
        self._free_bytes = 0
        self._measured_at = -1

    def load(self, folder: str) -> None:
        """Claim the hardware and load the model. The flag goes off first."""
        gc.threshold(_COLLECT_BYTES)
        try:
            self._load(folder)
        finally:
            gc.threshold(-1)

    def _load(self, folder: str) -> None:
        config = _once("config", lambda module: module.load(folder + "/config.json", module.ESP32))
        wanted = config["outputs"]
        if wanted["gpio"]:
            _claim("outputs.gpio", self.outputs.use_pin, **wanted["gpio"])
        if wanted["uart"]:
            from speechflag_fw.ports.esp32.uart_output import UartOutput

            self.outputs.pumped.append(_claim("outputs.uart", UartOutput, **wanted["uart"]))
        # Bluetooth needs system memory, which the heap may swallow as it grows for the model.
        # Without it the link is opened last, so that a board that streams unasked loses nothing.
        uses_radio = wanted["ble"] is not None or config["board"] == "ganglion"
        link = self._connect(config) if uses_radio else None
        settings, pipeline = _once("image", lambda module: module.load(folder + "/model.img", True))
        clock: "Any" = time
        mhz = config["cpu_mhz"]
        _once(
            "ports.esp32.cpu",
            lambda cpu: cpu.set_clock(machine.freq, mhz, settings, pipeline, clock),
        )
        # Imported only now, into the memory that reading the config and the image has left.
        from speechflag_fw import boards
        from speechflag_fw.app import App
        from speechflag_fw.detector import Detector
        from speechflag_fw.health import Health

        boards.check_model(config["board"], settings)
        settings.on = config["thresholds"]["on"] or settings.on
        settings.off = config["thresholds"]["off"] or min(settings.off, settings.on)
        if settings.off > settings.on:
            raise InputError("thresholds.off is above the model's on, %d. Lower it" % settings.on)
        board = boards.make_board(config["board"], config["link"], settings.channels)
        self.detector = detector = Detector(settings, pipeline, self.outputs, config["frames"])
        self.events = detector.events
        health = Health(detector, clock, config["health_s"], self._free_memory)
        self.app = App(link or self._connect(config), board, detector, clock, self, health)

    def run(self) -> None:
        assert self.app
        self._watchdog = machine.WDT(timeout=WATCHDOG_MS)
        self.app.run()

    def feed(self) -> bool:
        if self._watchdog:
            self._watchdog.feed()
        return self.outputs.pump()

    def fail(self, message: str) -> str:
        self.app = self.detector = None  # the error may need the model's memory
        self.outputs.fail(self.events, message)
        return message

    def close(self) -> None:
        if self._watchdog:
            machine.WDT(timeout=STOPPED_WATCHDOG_MS).feed()
        self.app = self.detector = None  # provisioning needs the heap
        try:
            self.outputs.close()
        finally:  # a second Ctrl-C may cut that short
            if self.radio:
                self.radio.close()

    def open_link(self, link: "Config", baud: "int | None") -> "Link":
        if baud is None:
            from speechflag_fw.ports.esp32.ble_link import BleLink

            return BleLink(self._use_radio(), link["address"])
        from speechflag_fw.ports.esp32.uart_link import UartLink

        return _claim("link", UartLink, uart=link["uart"], baud=baud, rx=link["rx"], tx=link["tx"])

    def _connect(self, config: "Config") -> "Link":
        """The radio comes after the link's UART, since a UART opened after it can crash."""
        from speechflag_fw.boards import SPECS

        link = self.open_link(config["link"], SPECS[config["board"]].baud)
        if config["outputs"]["ble"] is not None:
            from speechflag_fw.ports.esp32.ble_output import BleOutput

            self.outputs.pumped.append(BleOutput(self._use_radio(), config["name"]))
        return link

    def _use_radio(self) -> "Radio":
        if self.radio is None:
            from speechflag_fw.ports.esp32.radio import Radio

            self.radio = Radio()
        return self.radio

    def _free_memory(self) -> int:
        """Measuring walks the heap, which is slow with PSRAM. Streaming cannot change it."""
        app = self.app
        if app and (not app.connected or app.reconnects != self._measured_at):
            gc.collect()
            self._free_bytes = gc.mem_free()
            self._measured_at = app.reconnects
        return self._free_bytes


def _once(name: str, use: "Callable[[Any], Any]") -> "Any":
    """Use a module that only starting needs, then give its memory back."""
    path = "speechflag_fw." + name
    __import__(path)
    try:
        return use(sys.modules[path])
    finally:
        unload(path)
        gc.collect()


def _claim(key: str, make: "Callable[..., Any]", **settings: object) -> "Any":
    try:
        return make(**settings)
    except (ValueError, OSError) as error:
        raise InputError(  # noqa: B904 - MicroPython cannot chain
            "this chip refuses %s: %s. Choose other pins or another UART" % (key, error)
        )
