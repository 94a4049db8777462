"""The rewriting of firmware source before it is compiled."""

import pytest

from speechflag.deploy.slim import slim


def run(source):
    names = {"const": lambda value: value}
    exec(slim(source), names)
    return names


def test_what_only_a_type_checker_reads_is_switched_off_and_lines_keep_their_numbers():
    source = "TYPE_CHECKING = False\nif TYPE_CHECKING:\n    import absent\nlast = 'é'\n"
    assert slim(source).splitlines()[1:] == ["if False:", "    import absent", "last = 'é'"]
    assert "TYPE_CHECKING" not in run(source)


def test_private_constants_are_folded():
    source = '_A = 3\n_B = -_A << 2\n_TEXT = (\n    "é "\n    "b"\n)\nPUBLIC = _B, _TEXT\n'
    assert slim(source).count("const(") == 3
    assert run(source)["PUBLIC"] == (-12, "é b")


@pytest.mark.parametrize(
    "source",
    [
        "def early():\n    return _A\n_A = 1\n",
        "_A = 1\ndef change():\n    global _A\n    _A = 2\n",
        "_A = 1 / 2\n",
        "_A = 'a' + 'b'\n",
        "_A = PUBLIC + 1\n",
        "_A = []\n",
        "__version__ = '1'\n",
        "def (",
    ],
)
def test_what_the_compiler_could_not_fold_is_left_alone(source):
    assert slim(source) == source


def test_shifts_by_pad_go_only_where_words_have_32_bits():
    kernel = "@micropython.viper\ndef kernel(a):\n    pad = 0\n    return {}"
    source = kernel.format("(a | 1) << pad >> 3 + pad")
    assert slim(source, 64) == source
    assert slim(source).splitlines()[2:] == ["    return (a | 1) >> 3"]
    assert "pad = 0" in slim(kernel.format("a >> pad + 3"))
