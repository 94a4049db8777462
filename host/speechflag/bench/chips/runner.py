"""A device image's pipeline with its kernels running in an emulated chip."""

import io

from speechflag.bench.chips.machine import Machine
from speechflag.bench.chips.mpy import kernel_code
from speechflag.bench.chips.rv32 import Rv32Machine
from speechflag.bench.chips.xtensa import XtensaMachine
from speechflag_fw import image
from speechflag_fw.kernels.viper_plan import Plan

MACHINES: dict[str, type[Rv32Machine | XtensaMachine]] = {
    "rv32imc": Rv32Machine,
    "xtensawin": XtensaMachine,
}


def open_machine(arch: str, count: bool = False) -> Machine:
    """A processor that holds all the firmware's kernels. Counting makes it slower."""
    return MACHINES[arch](kernel_code(arch), count)


def plan_on(machine: Machine, image_data: bytes) -> Plan:
    """The firmware's own plan for an image, whose calls go to the kernels in `machine`."""
    return image.read(io.BytesIO(image_data), lambda _: machine)
