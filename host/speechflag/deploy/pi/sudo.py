"""Asking the person at the terminal for a Pi's sudo password. It is kept in memory only."""

import getpass
import threading

from speechflag.common.errors import require


class SudoPasswords:
    """Asks for one Pi at a time, since several prompts at once could not be told apart."""

    def __init__(self) -> None:
        self._asking = threading.Lock()
        self._last = ""

    def ask(self, host: str, again: bool) -> str:
        """Empty if none is given. One Pi's password goes to another only on the user's word."""
        hidden_bars = require("tqdm", "deploy").tqdm.external_write_mode
        with self._asking, hidden_bars():
            earlier = "" if again else self._last
            apology = "That password was refused. " if again else ""
            offer = " (Enter for the same as before)" if earlier else ""
            try:
                typed = getpass.getpass(f"{apology}sudo password on {host}{offer}: ")
            except EOFError:
                return ""
            self._last = typed or self._last
            return typed or earlier
