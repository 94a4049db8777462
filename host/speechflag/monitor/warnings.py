"""Warnings for someone who watches the page, and so misses the terminal."""

import logging
from typing import Self

_KEPT = 3


class Warnings(logging.Handler):
    """While it is entered, keeps the package's last few warnings in `messages`."""

    def __init__(self) -> None:
        super().__init__(logging.WARNING)
        self.messages: tuple[str, ...] = ()

    def __enter__(self) -> Self:
        logging.getLogger("speechflag").addHandler(self)
        return self

    def __exit__(self, *_: object) -> None:
        logging.getLogger("speechflag").removeHandler(self)

    def emit(self, record: logging.LogRecord) -> None:
        if (message := record.getMessage()) not in self.messages:
            self.messages = (*self.messages, message)[-_KEPT:]
