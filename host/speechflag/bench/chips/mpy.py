"""Cuts the machine code of viper functions out of .mpy files."""

import ast
import io

from speechflag.deploy.compile import FIRMWARE, compile_source

_BYTECODE, _VIPER = 0, 2
_HAS_ARCH_FLAGS = 0x40
_STR, _BYTES, _TUPLE = 5, 6, 10


def kernel_code(arch: str) -> dict[str, bytes]:
    """The machine code of every viper kernel in the firmware, by function name."""
    code: dict[str, bytes] = {}
    for path in sorted((FIRMWARE / "kernels").glob("viper_*.py")):
        name = path.relative_to(FIRMWARE.parent).as_posix()
        code |= viper_functions(path.read_text(encoding="utf-8"), name, arch)
    return code


def viper_functions(source: str, name: str, arch: str) -> dict[str, bytes]:
    """The machine code of a module's top-level viper functions."""
    mpy = compile_source(source, name, arch)
    # An .mpy file does not name viper functions, but it keeps their order.
    names = [
        node.name
        for node in ast.parse(source).body
        if isinstance(node, ast.FunctionDef)
        and "micropython.viper" in map(ast.unparse, node.decorator_list)
    ]
    return dict(zip(names, (code for kind, code in _blocks(mpy) if kind == _VIPER), strict=True))


def machine_code(mpy: bytes) -> list[bytes]:
    """Each block of machine code in a file, in order."""
    return [code for kind, code in _blocks(mpy) if kind != _BYTECODE]


def native_bytes(mpy: bytes) -> int:
    """How much of a chip's executable memory importing this file takes."""
    return sum(len(code) + -len(code) % 4 for code in machine_code(mpy))


def _blocks(mpy: bytes) -> list[tuple[int, bytes]]:
    stream = io.BytesIO(mpy)
    if stream.read(4)[2] & _HAS_ARCH_FLAGS:
        _number(stream)
    names, objects = _number(stream), _number(stream)
    for _ in range(names):
        length = _number(stream)
        if not length & 1:  # else one of the interpreter's own names
            stream.read((length >> 1) + 1)
    for _ in range(objects):
        _skip_object(stream)
    return _code_tree(stream)


def _skip_object(stream: io.BytesIO) -> None:
    kind = stream.read(1)[0]
    if kind == _TUPLE:
        for _ in range(_number(stream)):
            _skip_object(stream)
    elif kind >= _STR:
        stream.read(_number(stream) + (kind in (_STR, _BYTES)))


def _code_tree(stream: io.BytesIO) -> list[tuple[int, bytes]]:
    header = _number(stream)
    blocks = [(header & 3, stream.read(header >> 3))]
    if header & 3 != _BYTECODE:
        _number(stream)  # scope flags
    if header & 4:
        for _ in range(_number(stream)):
            blocks += _code_tree(stream)
    return blocks


def _number(stream: io.BytesIO) -> int:
    value = 0
    while True:
        byte = stream.read(1)[0]
        value = value << 7 | byte & 0x7F
        if byte < 0x80:
            return value
