"""NOR flash as a MicroPython block device. Runs in MicroPython."""

import struct

BLOCK = 4096
RECORD = "<BIH"  # of the journal: erase or write, address, length; written bytes follow
ERASE, WRITE = 0, 1
BLANK = b"\xff" * BLOCK


class Flash:
    """`size` bytes of an open file, from `offset`."""

    def __init__(self, file, offset, size, journal=None):
        self.file = file
        self.offset = offset
        self.size = size
        self.journal = journal

    def readblocks(self, block, buffer, start=0):
        self.file.seek(self.offset + block * BLOCK + start)
        self.file.readinto(buffer)

    def writeblocks(self, block, data, start=0):
        self.change(WRITE, block * BLOCK + start, data)

    def ioctl(self, operation, argument):
        if operation == 4:
            return self.size // BLOCK
        if operation == 5:
            return BLOCK
        if operation == 6:
            self.change(ERASE, argument * BLOCK, BLANK)
        return 0

    def change(self, kind, address, data):
        if self.journal:
            header = struct.pack(RECORD, kind, address, len(data))
            self.journal.write(header + bytes(data) if kind == WRITE else header)
        self.file.seek(self.offset + address)
        if kind == WRITE:
            before = self.file.read(len(data))
            if before != BLANK[: len(data)]:  # a write can only clear bits
                data = bytes(old & new for old, new in zip(before, data))  # noqa: B905
            self.file.seek(self.offset + address)
        self.file.write(data)
