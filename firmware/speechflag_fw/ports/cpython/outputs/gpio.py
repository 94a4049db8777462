"""The flag on a pin of the Pi's header."""

import warnings
from typing import TYPE_CHECKING

import gpiozero

from speechflag_fw.errors import DeviceError
from speechflag_fw.ports.cpython.outputs.worker import Event

if TYPE_CHECKING:
    from speechflag_fw.config import Config


class GpioSink:
    backlog = 1  # a pin shows only the present

    def __init__(self, pin: int, active_low: bool) -> None:
        try:
            with warnings.catch_warnings():
                warnings.simplefilter("ignore", gpiozero.PinFactoryFallback)
                self._pin = gpiozero.OutputDevice(pin, active_high=not active_low)
        except Exception as error:  # each of gpiozero's back ends has errors of its own
            raise DeviceError(
                f"cannot drive GPIO {pin}: {error}. Check that this is a Raspberry Pi, that the "
                "user is in the gpio group and the pin is free, and on a Pi 5 install lgpio"
            ) from error

    def deliver(self, event: Event) -> None:
        self._pin.value = event.speaking

    def close(self) -> None:
        self._pin.off()
        self._pin.close()


def open_sink(config: "Config") -> GpioSink:
    return GpioSink(**config["outputs"]["gpio"])
