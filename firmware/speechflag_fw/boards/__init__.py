"""The boards: bytes in, rows and losses out. Each module is loaded only when it is used."""

from speechflag_fw.errors import InputError

TYPE_CHECKING = False
if TYPE_CHECKING:
    from typing import Any

    from speechflag_fw.boards.board import Board
    from speechflag_fw.settings import Settings

# name: (rows a second, channels, baud; None for BLE)
SPECS = {
    "cyton": (250, 8, 115200),
    "daisy": (125, 16, 115200),
    "ganglion": (200, 4, None),
    "thinkgear": (512, 1, 57600),
}


def make_board(name: str, link: "dict[str, Any] | None" = None) -> "Board":
    """The parser for the board `name`, given the `link` table of a config."""
    module = __import__("speechflag_fw.boards." + name, None, None, ("BOARD",))
    return module.BOARD(name, link or {})


def suitable_boards(settings: "Settings") -> "list[str]":
    """The boards that have a model's rate and channels."""
    needed = max(settings.channels) + 1
    return [name for name, spec in SPECS.items() if spec[0] == settings.rate and spec[1] >= needed]


def check_model(name: str, settings: "Settings") -> None:
    """Refuse a model that the board `name` cannot feed."""
    suitable = suitable_boards(settings)
    if name in suitable:
        return
    rate, channels, _ = SPECS[name]
    needed = max(settings.channels) + 1
    faults = []
    if needed > channels:
        faults.append("needs %d channels, but a %s has %d" % (needed, name, channels))
    if rate != settings.rate:
        faults.append("takes %d Hz, but a %s sends %d Hz" % (settings.rate, name, rate))
    choice = "Use board %s, or train" % suitable[0] if suitable else "Train"
    raise InputError(
        "the model %s. %s a model at %d Hz on the channels of a %s"
        % (", and it ".join(faults), choice, rate, name)
    )
