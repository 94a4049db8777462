"""How a Ganglion shows itself over BLE, for every link that can reach one."""

SERVICE = 0xFE84
NOTIFY_UUID = "2d30c082-f39f-4ce6-923f-3484ea480596"
WRITE_UUID = "2d30c083-f39f-4ce6-923f-3484ea480596"
REVISION_UUID = 0x2A28
NOTIFICATION_BYTES = 20
# The name of its radio module, which a system may show in place of the advertised one.
MODULE_NAME = b"Simblee"


def is_ganglion(name: bytes) -> bool:
    """Whether a BLE device's name is a Ganglion's. Its advertisement holds nothing else."""
    return name.startswith(b"Ganglion") or name.startswith(MODULE_NAME)


def name_in(advertisement: "bytes | memoryview") -> bytes:
    """The name that an advertisement holds, or b"" if it has none."""
    at = 0
    while at + 1 < len(advertisement):
        end = at + 1 + advertisement[at]
        if advertisement[at + 1] in (0x08, 0x09):  # a shortened or a whole name
            return bytes(advertisement[at + 2 : end])
        at = end
    return b""


class Search:
    """Picks the Ganglion whose address or name is `wanted`, or else the first one heard.

    Once a board has been kept, only that one is picked again, never a neighbour's.
    """

    def __init__(self, wanted: "str | None") -> None:
        self._wanted = wanted or ""
        self._passed_over = ""  # the address of a Ganglion that was heard but not wanted

    def picks(self, address: str, *names: bytes) -> bool:
        """Whether this is the board. A system may know it by more than one name."""
        wanted = self._wanted.lower()
        for name in names:
            if wanted.encode() == name.lower() if wanted else is_ganglion(name):
                return True
            if is_ganglion(name) and wanted != address.lower():
                self._passed_over = address
        return wanted == address.lower()

    def keep(self, address: str) -> None:
        self._wanted = address

    def failure(self) -> str:
        """What to tell the user when nothing was picked."""
        which = "the Ganglion %s is not" % self._wanted if self._wanted else "no Ganglion is"
        message = which + " in range. Switch it on, and disconnect any other program from it"
        if self._passed_over:
            message += ". If the one that was heard is yours, name it by its address, "
        return message + self._passed_over
