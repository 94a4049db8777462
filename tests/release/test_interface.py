"""Programs written for release 0.1.0 keep working.

The JSON keys of commands that train or need a device are checked where those commands are tested,
with `assert_released_keys`.
"""

import pytest

from tests.release import surface
from tests.release.promises import assert_released_keys, released

# The numbers of values that an argument may come to take, besides the number that it took.
WIDER = {None: ("?", "+", "*"), "?": ("*",), "+": ("*",)}


@pytest.mark.parametrize("command", released("commands"))
def test_a_command_takes_all_that_it_took_and_needs_no_more(command):
    before, now = released("commands")[command], surface.commands(command.split()[:1])[command]
    for name, old in before.items():
        assert name in now
        new = now[name]
        assert new["values"] in (old["values"], *WIDER.get(old["values"], ())), name
        assert set(new["takes"]) >= set(old["takes"]), name
        assert new["repeats"] >= old["repeats"], name
        assert old["default"] in (None, new["default"]), name
    needed = {name for name, argument in now.items() if argument["required"]}
    assert needed <= {name for name, argument in before.items() if argument["required"]}


@pytest.mark.parametrize("name", released("public_names"))
def test_a_public_name_takes_the_arguments_that_it_took(name):
    before, now = released("public_names")[name], surface.public_names()[name]
    if name.endswith("Error"):
        assert set(now) >= set(before)
        return
    by_place = [parameter for parameter in before if parameter[1] != "KEYWORD_ONLY"]
    assert now[: len(by_place)] == by_place
    assert [parameter for parameter in now if parameter in before] == before
    assert not [new for new in now if new not in before and "_empty" in new[2]]


@pytest.mark.parametrize("command", surface.quick_results())
def test_a_command_prints_every_key_that_it_printed(command):
    assert_released_keys(command, surface.quick_results()[command]())
