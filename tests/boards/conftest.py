import json
import subprocess
from pathlib import Path

import pytest

from speechflag.bench.micropython.interpreter import interpreter_command
from speechflag.common.errors import InputError
from speechflag.common.files import write_atomically
from speechflag.deploy.compile import compile_firmware
from tests.boards import parse_cases


@pytest.fixture(scope="session")
def micropython(tmp_path_factory):
    """Parse a case with the compiled firmware, in the real interpreter, with its heap locked."""
    try:
        command = interpreter_command("32M")
    except InputError as error:
        pytest.skip(str(error))
    folder = tmp_path_factory.mktemp("parsers")
    for name, content in compile_firmware("x64").items():
        write_atomically(folder / name, content)
    (folder / "parse_cases.py").write_text(Path(parse_cases.__file__).read_text())

    def parse(case):
        (folder / "case.json").write_text(json.dumps(case))
        words = [*command, "parse_cases.py", "case.json"]
        done = subprocess.run(words, cwd=folder, capture_output=True, text=True)
        assert done.returncode == 0, done.stdout + done.stderr
        return json.loads(done.stdout)

    return parse


@pytest.fixture(params=["cpython", "micropython"])
def decode(request):
    """`decode(board, data, **link)` gives the rows and the parser's state, on each interpreter."""
    in_process = request.param == "cpython"
    parse = parse_cases.parse if in_process else request.getfixturevalue("micropython")

    def run(board, data, chunk=500, capacity=4000, **link):
        sizes = {"chunk": chunk, "capacity": capacity}
        return parse({"board": board, "link": link, "hex": data.hex(), **sizes})

    return run
