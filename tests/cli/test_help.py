import argparse
import shlex

import pytest

from speechflag.cli import _parser
from speechflag.cli.commands import COMMANDS, FIRST_STEPS


@pytest.fixture(autouse=True)
def eighty_columns(monkeypatch):
    monkeypatch.setenv("COLUMNS", "80")


def test_the_overview_lists_every_command_under_a_task(cli):
    status, out, _ = cli("--help")
    assert status == 0
    assert all(f"\n  {name} " in out for name in COMMANDS)
    assert "\nwear it:\n  check " in out
    assert max(map(len, out.splitlines())) <= 80
    assert cli()[::2] == (2, out)


def test_a_misspelt_command_gets_a_guess(cli):
    status, _, error = cli("moniter")
    assert status == 2
    assert "Did you mean monitor?" in error


@pytest.mark.parametrize("name", COMMANDS)
def test_a_command_s_help_fits_and_its_examples_are_accepted(cli, name):
    assert max(map(len, cli(name, "--help")[1].splitlines())) <= 80
    examples = [f"{name} {words}" for words in COMMANDS[name].examples]
    for line in [*examples, *(step for step in FIRST_STEPS if step.startswith(f"{name} "))]:
        assert _parser(name).parse_args(shlex.split(line)).command == name


@pytest.mark.parametrize("name", COMMANDS)
def test_every_option_is_explained(name):
    (commands,) = [a for a in _parser(name)._actions if isinstance(a, argparse._SubParsersAction)]
    options = [action for action in commands.choices[name]._actions if action.option_strings]
    assert [
        option.option_strings for option in options if not (option.help or option.required)
    ] == []
