"""A device image's pipeline with its kernels running in an emulated chip."""

import io

from speechflag.bench.chips.machine import Machine
from speechflag.bench.chips.mpy import kernel_code
from speechflag.bench.chips.rv32 import Rv32Machine
from speechflag.bench.chips.xtensa import XtensaMachine
from speechflag_fw import image
from speechflag_fw.kernels.viper_pipeline import ViperPipeline

MACHINES: dict[str, type[Rv32Machine | XtensaMachine]] = {
    "rv32imc": Rv32Machine,
    "xtensawin": XtensaMachine,
}


def open_machine(arch: str, count: bool = False) -> Machine:
    """A processor that holds all the firmware's kernels. Counting makes it slower."""
    return MACHINES[arch](kernel_code(arch), count)


def pipeline_on(machine: Machine, image_data: bytes) -> ViperPipeline:
    """The firmware's own loader and pipeline, which call their kernels in `machine`."""
    return image.read(io.BytesIO(image_data), lambda _: machine)[1]
