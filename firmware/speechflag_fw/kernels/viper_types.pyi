"""The names that MicroPython's compiler knows by itself, declared for type checkers."""

from typing import Any, TypeVar

_T = TypeVar("_T")

ptr8: Any
ptr16: Any
ptr32: Any
uint: Any

def const(value: _T) -> _T: ...

class micropython:
    @staticmethod
    def viper(function: _T) -> _T: ...
