"""Compiles the viper kernels with Numba, and writes their object code to standard output.

Viper is Python with a few built-in names. Here those are Numba intrinsics that behave as they do
in a 64-bit MicroPython: every value is one word, loads are unsigned, and sums wrap. `library` runs
this module as a process of its own, so that no other process pays for importing Numba.
"""

# mypy: disable-error-code="misc, untyped-decorator, call-arg, call-overload"

import inspect
import operator
import sys
from collections.abc import Callable, Iterator
from pathlib import Path
from types import SimpleNamespace
from typing import Any

import llvmlite.binding as llvm
import numba
from llvmlite import ir
from numba import types
from numba.extending import intrinsic, models, overload, register_model

from speechflag.running.compiled.library import (
    CALL_WORDS,
    RUN_CALLS,
    kernel_sources,
    target_machine,
)

_WORD = ir.IntType(64)


class _Pointer(types.Type):
    def __init__(self, bits: int) -> None:
        super().__init__(f"ptr{bits}")
        self.item = ir.IntType(bits)


@register_model(_Pointer)
class _PointerModel(models.PrimitiveModel):
    def __init__(self, manager: Any, pointer: _Pointer) -> None:
        super().__init__(manager, pointer, _WORD)


def _word(context: Any, builder: Any, value: Any, kind: Any) -> Any:
    return value if isinstance(kind, _Pointer) else context.cast(builder, value, kind, types.int64)


def _cast_to(result: Any) -> Any:
    @intrinsic
    def cast(_: Any, value: Any) -> Any:
        def generate(context: Any, builder: Any, _: Any, arguments: Any) -> Any:
            return _word(context, builder, arguments[0], value)

        return result(value), generate

    return cast


def _item_address(builder: Any, pointer: _Pointer, base: Any, index: Any) -> Any:
    return builder.gep(builder.inttoptr(base, pointer.item.as_pointer()), [index])


@intrinsic
def _load(_: Any, pointer: _Pointer, index: Any) -> Any:
    def generate(context: Any, builder: Any, _: Any, arguments: Any) -> Any:
        return builder.zext(builder.load(_item_address(builder, pointer, *arguments)), _WORD)

    return types.int64(pointer, types.int64), generate


@intrinsic
def _store(_: Any, pointer: _Pointer, index: Any, value: Any) -> Any:
    def generate(context: Any, builder: Any, _: Any, arguments: Any) -> None:
        address = _item_address(builder, pointer, *arguments[:2])
        builder.store(builder.trunc(arguments[2], pointer.item), address)

    return types.void(pointer, types.int64, types.int64), generate


@overload(operator.getitem)
def _getitem(pointer: Any, index: Any) -> Any:
    def load(pointer: Any, index: Any) -> Any:
        return _load(pointer, index)

    return load if isinstance(pointer, _Pointer) else None


@overload(operator.setitem)
def _setitem(pointer: Any, index: Any, value: Any) -> Any:
    def store(pointer: Any, index: Any, value: Any) -> None:
        _store(pointer, index, value)

    return store if isinstance(pointer, _Pointer) else None


@intrinsic
def _make_call(_: Any, calls: Any, start: Any) -> Any:
    """A kernel ignores the arguments beyond its own, as every 64-bit C convention allows."""

    def generate(context: Any, builder: Any, _: Any, arguments: Any) -> None:
        call = builder.gep(arguments[0], [arguments[1]])
        address, _, *words = (
            builder.load(builder.gep(call, [_WORD(index)])) for index in range(CALL_WORDS)
        )
        kernel = ir.FunctionType(ir.VoidType(), [_WORD] * len(words))
        builder.call(builder.inttoptr(address, kernel.as_pointer()), words)

    return types.void(calls, types.int64), generate


def _run_calls(calls: Any, count: int, repeats: int) -> None:
    for _ in range(repeats):
        for index in range(count):
            start = index * CALL_WORDS
            _make_call(calls, start)
            calls[start + 2] += calls[start + 1]


_TYPES = {
    "int": types.int64,
    "uint": types.uint64,
    **{f"ptr{bits}": _Pointer(bits) for bits in (8, 16, 32)},
}
_CASTS = {name: _cast_to(kind) for name, kind in _TYPES.items()}
_TYPE_OF_CAST = {_CASTS[name]: kind for name, kind in _TYPES.items()}


def _kernels(path: Path) -> Iterator[tuple[Callable[..., Any], list[Any]]]:
    """A module's viper functions, each with the types of its arguments."""
    found: list[Callable[..., Any]] = []
    names = {**_CASTS, "const": int, "micropython": SimpleNamespace(viper=found.append)}
    exec(compile(path.read_bytes(), path, "exec"), {"__name__": __name__, **names})
    for kernel in found:
        parameters = inspect.signature(kernel).parameters.values()
        yield kernel, [_TYPE_OF_CAST[parameter.annotation] for parameter in parameters]


def _module(name: str, function: Callable[..., Any], arguments: list[Any]) -> Any:
    """The function as an LLVM module whose only public symbol is a C function called `name`."""
    signature = types.void(*arguments)
    compiled = numba.njit(signature, no_cpython_wrapper=True, no_cfunc_wrapper=True)(function)
    # Numba promises LLVM that signed sums never overflow, and viper's do.
    module = llvm.parse_assembly(compiled.inspect_llvm(signature.args).replace(" nsw ", " "))
    entry = _entry(name, compiled.overloads[signature.args].fndesc.llvm_func_name, arguments)
    entry.triple, entry.data_layout = module.triple, module.data_layout
    module.link_in(llvm.parse_assembly(str(entry)))
    for symbol in (*module.functions, *module.global_variables):
        if symbol.name != name and not symbol.is_declaration:
            symbol.linkage = "internal"
    return module


def _entry(name: str, numba_name: str, arguments: list[Any]) -> Any:
    """Numba's own C entry needs its runtime to report exceptions, and no kernel raises one."""
    module, pointer = ir.Module(), _WORD.as_pointer()
    kinds = [pointer if isinstance(kind, types.CPointer) else _WORD for kind in arguments]
    # Numba's functions return a status, and first take places for the result and an exception.
    inner_type = ir.FunctionType(ir.IntType(32), [pointer, pointer, *kinds])
    entry = ir.Function(module, ir.FunctionType(ir.VoidType(), kinds), name)
    builder = ir.IRBuilder(entry.append_basic_block())
    places = [builder.alloca(_WORD), builder.alloca(_WORD)]
    builder.call(ir.Function(module, inner_type, numba_name), [*places, *entry.args])
    builder.ret_void()
    return module


def object_code() -> bytes:
    """Every kernel and the loop that calls them, for this processor."""
    module = _module(RUN_CALLS, _run_calls, [types.CPointer(types.int64), types.int64, types.int64])
    for path in kernel_sources():
        for kernel, arguments in _kernels(path):
            module.link_in(_module(kernel.__name__, kernel, arguments))
    machine = target_machine()
    options = llvm.create_pipeline_tuning_options(speed_level=3)
    options.slp_vectorization = True
    builder = llvm.create_pass_builder(machine, options)
    builder.getModulePassManager().run(module, builder)
    # LLVM ends the process that loads code with an unknown symbol, so no such code may leave.
    needed = [each.name for each in module.functions if each.is_declaration]
    if foreign := [name for name in needed if not name.startswith("llvm.")]:
        raise RuntimeError(f"the kernels call {', '.join(foreign)}")
    return bytes(machine.emit_object(module))


if __name__ == "__main__":
    sys.stdout.buffer.write(object_code())
