"""The 64-bit MicroPython interpreter behind the chips' interface, so one test serves all three."""

import json
import subprocess

import numpy as np

from speechflag.bench.chips.machine import DATA, DATA_BYTES, RESULT, Machine
from speechflag.bench.chips.mpy import kernel_code
from speechflag.bench.micropython.interpreter import interpreter_command

_SERVER = """
import json, os, struct, sys
kernels = {}
for name in os.listdir("speechflag_fw/kernels"):
    if name.startswith("viper_"):
        kernels.update(__import__("speechflag_fw.kernels." + name[:-4], None, None, [""]).__dict__)
memory = memoryview(bytearray(1 << 20))
while line := sys.stdin.buffer.readline():
    name, size, arguments = json.loads(line)
    sys.stdin.buffer.readinto(memory[:size])
    result = kernels[name](*[memory[word:] if pointer else word for pointer, word in arguments])
    sys.stdout.buffer.write(struct.pack("<i", result or 0) + memory[:size])
"""


class InterpreterMachine(Machine):
    def __init__(self, firmware):
        super().__init__(kernel_code("x64"))
        self._attach(bytearray(DATA_BYTES), 0, 0)
        self._process = subprocess.Popen(
            [*interpreter_command("4M"), "-c", _SERVER],
            cwd=firmware,
            stdin=subprocess.PIPE,
            stdout=subprocess.PIPE,
        )

    def call(self, name, *arguments):
        self._sizes = [None if isinstance(a, int) else memoryview(a).nbytes for a in arguments]
        return super().call(name, *arguments)

    def close(self):
        self._process.communicate()

    def _execute(self, name):
        words = np.frombuffer(self._memory, np.int32, 64)
        words = words[(words[3] - DATA) // 4 :].tolist()
        arguments = [
            (False, word) if size is None else (True, word - DATA)
            for size, word in zip(self._sizes, words, strict=False)
        ]
        used = 64 + max(
            word + size for (_, word), size in zip(arguments, self._sizes, strict=True) if size
        )
        pipe = self._process.stdin
        pipe.write(json.dumps([name, used, arguments]).encode() + b"\n" + self._memory[:used])
        pipe.flush()
        result = self._process.stdout.read(4)
        self._memory[:used] = self._process.stdout.read(used)
        self._memory[RESULT : RESULT + 4] = result
        return 0
