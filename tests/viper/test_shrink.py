"""The rewriting of firmware source before it is compiled. A program must mean what it meant."""

import importlib
import sys
import textwrap

import pytest

from speechflag.deploy.shrink import shrink_program, slim

PROGRAM = {
    "toy": "",
    "toy.sizes": """
        SMALL = 3
        NEGATIVE = -SMALL << 1
        PATCHED = 5
        LOOKED_UP = 7
        HALF = 1 / 2
    """,
    "toy.base": """
        class Base:
            def __init__(self, é, by_keyword=0):
                self._first, self._named, self._shared = é, by_keyword, 0

            def both(self, amount):
                return [self._first + amount for amount in (amount, 1)], getattr(self, "_named")
    """,
    "toy.main": """
        import _thread
        from toy import sizes
        from toy.base import Base
        from toy.sizes import (
            HALF,
            NEGATIVE,
        )
        sizes.PATCHED = 6
        limit = 9

        class Child(Base):
            def __init__(self, limit=limit):
                super().__init__(NEGATIVE**2, by_keyword=sizes.SMALL)
                self._second = limit
                self._shared += 1

        def _look_up(module, error):
            try:
                return module.LOOKED_UP // 0
            except ZeroDivisionError as error:
                return module.LOOKED_UP, type(error).__name__

        child = Child()
        result = child.both(2), child._second, child._shared, HALF, sizes.PATCHED
        result += _look_up(sizes, None)
    """,
}
PROGRAM = {module: textwrap.dedent(source) for module, source in PROGRAM.items()}


def test_a_shrunk_program_gives_the_same_result_on_the_same_lines(tmp_path, monkeypatch):
    shrunk = shrink_program(PROGRAM)
    (tmp_path / "toy").mkdir()
    for module, source in shrunk.items():
        assert source.count("\n") == PROGRAM[module].count("\n")
        (tmp_path / "toy" / f"{module[4:] or '__init__'}.py").write_text(source, encoding="utf-8")
    monkeypatch.syspath_prepend(tmp_path)
    try:
        result = importlib.import_module("toy.main").result
    finally:
        for module in shrunk:
            sys.modules.pop(module, None)
    assert result == (([38, 37], 3), 9, 1, 0.5, 6, 7, "ZeroDivisionError")


@pytest.mark.parametrize("name", ["SMALL", "NEGATIVE", "_first", "_second", "_look_up", "amount"])
def test_constants_private_names_and_parameters_are_gone(name):
    assert name not in "".join(shrink_program(PROGRAM).values())


def test_what_only_a_type_checker_reads_is_switched_off():
    source = "TYPE_CHECKING = False\nif TYPE_CHECKING:\n    import absent\n"
    assert slim(source) == "pass\nif False:\n    import absent\n"


def test_shifts_by_pad_go_only_where_words_have_32_bits():
    kernel = "@micropython.viper\ndef kernel(a):\n    pad = 0\n    return {}"
    source = kernel.format("(a | 1) << pad >> 3 + pad")
    assert slim(source, 64) == source
    assert slim(source).splitlines()[2:] == ["    return (a | 1) >> 3"]
    assert "pad = 0" in slim(kernel.format("a >> pad + 3"))
