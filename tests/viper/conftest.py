import os
import shutil
import subprocess

import pytest

from speechflag.bench.chips.runner import open_machine
from speechflag.bench.chips.xtensa import QEMU
from speechflag.bench.micropython.interpreter import interpreter_command
from speechflag.deploy.compile import compile_firmware, compile_source
from tests.viper.interpreter import InterpreterMachine


@pytest.fixture(scope="session")
def compiled_firmware(tmp_path_factory):
    """A folder from which the interpreter can import the compiled firmware."""
    pytest.importorskip("micropython_unix", reason="MicroPython has no wheel for this platform")
    folder = tmp_path_factory.mktemp("firmware")
    for name, content in compile_firmware("x64").items():
        (folder / name).parent.mkdir(parents=True, exist_ok=True)
        (folder / name).write_bytes(content)
    return folder


@pytest.fixture(scope="session", params=["rv32imc", "xtensawin"])
def arch(request):
    if request.param == "xtensawin" and not shutil.which(QEMU):
        pytest.skip(f"{QEMU} is not installed")
    return request.param


@pytest.fixture(scope="session", params=["interpreter", "rv32imc", "xtensawin"])
def machine(request):
    """Each processor that the kernels are compiled for."""
    if request.param == "interpreter":
        opened = InterpreterMachine(request.getfixturevalue("compiled_firmware"))
    elif request.param == "xtensawin" and not shutil.which(QEMU):
        pytest.skip(f"{QEMU} is not installed")
    else:
        opened = open_machine(request.param)
    with opened:
        yield opened


@pytest.fixture
def micropython(compiled_firmware, tmp_path):
    """`micropython(source, files)` runs beside the files and the firmware, and gives its lines."""

    def run(source, files, heap="128k"):
        for name, content in {**files, "job.mpy": compile_source(source, "job.py", "x64")}.items():
            (tmp_path / name).write_bytes(content)
        done = subprocess.run(
            [*interpreter_command(heap), "-c", "import job"],
            cwd=tmp_path,
            env={**os.environ, "MICROPYPATH": f":{compiled_firmware}"},
            capture_output=True,
            text=True,
        )
        assert (done.returncode, done.stderr) == (0, ""), done.stdout
        return done.stdout.splitlines()

    return run
