import shutil

import pytest

from speechflag.bench.chips.runner import open_machine
from speechflag.bench.chips.xtensa import QEMU
from speechflag.deploy.compile import compile_firmware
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
