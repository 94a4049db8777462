"""The result of one of the doctor's checks."""

from typing import Literal, NamedTuple


class Finding(NamedTuple):
    """A `note` is worth knowing, but does not keep the chosen board from working."""

    topic: str
    status: Literal["ok", "note", "problem"]
    detail: str
    remedy: str = ""


def judged(topic: str, detail: str, remedy: str, wrong: bool, matters: bool = True) -> Finding:
    """A finding that carries its remedy only if something is `wrong`."""
    if not wrong:
        return Finding(topic, "ok", detail)
    return Finding(topic, "problem" if matters else "note", detail, remedy)
