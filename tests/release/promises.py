"""What release 0.1.0 answered, as make.py stored it."""

import json

from tests.release.surface import STORED, key_paths


def released(name):
    return json.loads((STORED / "answers" / f"{name}.json").read_text(encoding="utf-8"))


def assert_released_keys(command, result):
    """`result` has each key that the release printed, with a value of the same kind or null."""
    found = key_paths(result)
    for path, kind in released("keys")[command].items():
        assert path in found, f"{command} no longer gives {path}"
        assert None in (kind, found[path]) or found[path] == kind, f"{path} was {kind}"
