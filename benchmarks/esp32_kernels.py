"""What the viper kernels cost, for 16 channels at 125 Hz with random weights.

1. Instructions a frame and memory for each preset, on both instruction sets.
2. Instructions for each multiply-add of a 288 by 100 layer, beside plain viper and gcc -O2.

Needs qemu-user; the gcc rows need gcc-riscv64-unknown-elf.
Usage: python benchmarks/esp32_kernels.py
"""

import shutil
import subprocess
import sys
import tempfile
from pathlib import Path

import numpy as np

sys.path.insert(0, str(Path(__file__).resolve().parent.parent))

from speechflag.bench.chips.budget import count_stages
from speechflag.bench.chips.mpy import native_bytes, viper_functions
from speechflag.bench.chips.runner import MACHINES, open_machine, plan_on
from speechflag.bench.chips.stages import STAGES
from speechflag.deploy.compile import compile_firmware
from speechflag.deploy.footprint import model_heap_bytes
from speechflag.training.presets import PRESETS
from speechflag_export.image import pack_image
from tests.viper.cases import random_model

INPUTS, ROWS = 288, 100  # the first layer of `paper`
GCC = "riscv64-unknown-elf-gcc"

PLAIN_VIPER = """
@micropython.viper
def dense(weights: ptr8, inputs: ptr8, sums: ptr32, width: int, rows: int):
    for row in range(rows):
        total = 0
        for index in range(width):
            total += (weights[row * width + index] - 128) * inputs[index]
        sums[row] = total
"""

# Called as a viper function is, so that the same machine can run it.
PLAIN_C = """
void dense(int self, int count, int keywords, void **arguments) {
    const signed char *weights = arguments[0];
    const unsigned char *inputs = arguments[1];
    int *sums = arguments[2], width = (int)arguments[3], rows = (int)arguments[4];
    for (int row = 0; row < rows; row++) {
        int total = 0;
        for (int index = 0; index < width; index++)
            total += *weights++ * inputs[index];
        sums[row] = total;
    }
}
"""


def instructions_by_stage(models):
    for arch in MACHINES:
        native = sum(map(native_bytes, compile_firmware(arch).values()))
        print(f"\n{arch}: {native:,} bytes of machine code")
        counts = [count_stages(arch, settings, image) for settings, image in models.values()]
        print(f"{'':16}" + "".join(f"{preset:>16}" for preset in models))
        for stage in STAGES:
            print_row(stage, [count[stage] for count in counts])
        print_row("instructions", [sum(count.values()) for count in counts])
    print()
    print_row("image, bytes", [len(image) for _, image in models.values()])
    print_row("heap, bytes", [model_heap_bytes(image) for _, image in models.values()])


def print_row(name, numbers):
    print(f"{name:16}" + "".join(f"{number:16,}" for number in numbers))


def compile_c(folder, *flags):
    source, linked, code = folder / "dense.c", folder / "dense.elf", folder / "dense.bin"
    source.write_text(PLAIN_C)
    target = ["-march=rv32imc", "-mabi=ilp32", "-nostdlib", "-Wl,-e,dense"]
    subprocess.run([GCC, *target, *flags, source, "-o", linked], check=True)
    subprocess.run([GCC.replace("gcc", "objcopy"), "-O", "binary", linked, code], check=True)
    return {"dense": code.read_bytes()}


def multiply_adds(folder):
    random = np.random.default_rng(0)
    weights = random.integers(-127, 128, (ROWS, INPUTS), dtype=np.int8)
    inputs = random.integers(0, 256, INPUTS, dtype=np.uint8)
    unsigned = weights.view(np.uint8) ^ 128

    def report(name, arch, machine):
        print(f"{name:30}{arch:10}{machine.instructions.total() / weights.size:6.1f}")

    def plain(name, arch, code, stored):
        sums = np.zeros(ROWS, np.int32)
        with MACHINES[arch](code, count=True) as machine:
            machine.dense(stored, inputs, sums, INPUTS, ROWS)
        assert sums.tolist() == (weights.astype(int) @ inputs).tolist(), name
        report(name, arch, machine)

    print("\ninstructions for each multiply-add")
    for arch in MACHINES:
        plain("plain viper", arch, viper_functions(PLAIN_VIPER, "plain.py", arch), unsigned)
        settings, layers = random_model("paper", 16)
        with open_machine(arch, count=True) as machine:
            machine.run(plan_on(machine, pack_image(settings, layers)).inference[:1])
        report("the firmware's, with scaling", arch, machine)
    if shutil.which(GCC):
        for flags in (["-O2"], ["-O2", "-funroll-loops"]):
            plain(" ".join(["gcc", *flags]), "rv32imc", compile_c(folder, *flags), weights)


def main():
    models = {}
    for preset in PRESETS:
        settings, layers = random_model(preset, 16, 125)
        models[preset] = settings, pack_image(settings, layers)
    instructions_by_stage(models)
    with tempfile.TemporaryDirectory() as folder:
        multiply_adds(Path(folder))


if __name__ == "__main__":
    main()
