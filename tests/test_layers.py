"""Imports run only downward, and the public surface stays as released."""

import ast

import pytest

import speechflag
from tests.support import ROOT


def imported_packages(folder):
    for path in (ROOT / folder).rglob("*.py"):
        for node in ast.walk(ast.parse(path.read_text())):
            if isinstance(node, ast.Import):
                yield from (alias.name.partition(".")[0] for alias in node.names)
            elif isinstance(node, ast.ImportFrom):
                yield (node.module or "").partition(".")[0]


@pytest.mark.parametrize(
    ("folder", "allowed"),
    [("firmware", {"speechflag_fw"}), ("model_export", {"speechflag_fw", "speechflag_export"})],
)
def test_imports_run_only_downward(folder, allowed):
    assert {name for name in imported_packages(folder) if name.startswith("speechflag")} == allowed


def test_the_public_names_exist():
    released = ["InputError", "SpeechflagError", "detect", "evaluate", "load_model"]
    assert set(speechflag.__all__) >= {*released, "read_recording", "train"}
    assert all(callable(getattr(speechflag, name)) for name in speechflag.__all__)
