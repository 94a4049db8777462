"""What a model costs each chip: flash, RAM and instructions."""

import shutil
from array import array
from collections import Counter
from dataclasses import dataclass

import numpy as np

from speechflag.bench.chips.mpy import native_bytes
from speechflag.bench.chips.runner import open_machine, plan_on
from speechflag.bench.chips.stages import STAGE_OF, STAGES
from speechflag.bench.chips.xtensa import QEMU
from speechflag.deploy import footprint
from speechflag.deploy.compile import CHIPS, Chip, compile_firmware
from speechflag.running.model import Model
from speechflag_export.image import pack_image
from speechflag_fw.kernels.viper_pipeline import ViperPipeline
from speechflag_fw.settings import Settings

# An instruction can take more than a cycle, and the interpreter needs its turn.
MAX_INSTRUCTIONS_PER_CYCLE = 0.4


@dataclass(frozen=True)
class ChipBudget:
    """`instructions`, `stages` and `cycles` are for one frame. Xtensa's counts need QEMU."""

    chip: str
    arch: str
    flash_bytes: int
    ram_bytes: int
    ram_limit: int
    native_bytes: int
    instructions: int | None
    stages: dict[str, int]
    cycles: int
    fits: bool
    problems: tuple[str, ...]


def device_budget(model: Model) -> list[ChipBudget]:
    """The budget on every chip."""
    image = pack_image(model.settings, model.layers)
    stages = {
        arch: count_stages(arch, model.settings, image)
        for arch in {chip.arch for chip in CHIPS.values()}
        if arch != "xtensawin" or shutil.which(QEMU)
    }
    return [
        _budget(chip, model.settings, image, stages.get(chip.arch, {})) for chip in CHIPS.values()
    ]


def count_stages(arch: str, settings: Settings, image: bytes) -> dict[str, int]:
    """Kernel instructions in the dearest of a few frames of noise, with every channel live."""
    random = np.random.default_rng(0)
    frames = []
    with open_machine(arch, count=True) as machine:
        pipeline = ViperPipeline(plan_on(machine, image))
        width = max(settings.channels) + 1
        for _ in range(settings.settle + 2):
            machine.instructions.clear()
            noise = random.integers(-5000, 5000, settings.hop * width)
            pipeline.step_rows(array("i", noise.tolist()), 0, width)
            frames.append(machine.instructions.copy())
    stages = dict.fromkeys(STAGES, 0)
    for kernel, count in max(frames, key=Counter.total).items():
        stages[STAGE_OF[kernel]] += count
    return stages


def _budget(chip: Chip, settings: Settings, image: bytes, stages: dict[str, int]) -> ChipBudget:
    firmware = compile_firmware(chip.arch).values()
    instructions = sum(stages.values()) or None
    cycles = chip.clock_hz * settings.hop // settings.rate
    problems = [problem] if (problem := footprint.memory_problem(image)) else []
    if instructions and instructions > (limit := round(MAX_INSTRUCTIONS_PER_CYCLE * cycles)):
        problems.append(
            f"a frame takes {instructions:,} instructions, and there is time for {limit:,}. "
            "Train with fewer channels or --preset lite, or run it on a Pi"
        )
    return ChipBudget(
        chip=chip.name,
        arch=chip.arch,
        flash_bytes=len(image) + sum(map(len, firmware)),
        ram_bytes=footprint.model_heap_bytes(image) + footprint.FIRMWARE_HEAP_BYTES,
        ram_limit=footprint.HEAP_BYTES,
        native_bytes=sum(map(native_bytes, firmware)),
        instructions=instructions,
        stages=stages,
        cycles=cycles,
        fits=not problems,
        problems=tuple(problems),
    )
