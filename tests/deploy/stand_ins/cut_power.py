"""Replay a journal of flash operations, cut the power at each, and boot. Runs in MicroPython.

Arguments: the file system before the journal, and the journal. Prints, for each cut, the
operation's number, the kind of cut, and a hash of every file of the release that came up.
"""

import hashlib
import os
import random
import struct
import sys

import machine
import vfs
from flash_chip import BLANK, BLOCK, ERASE, RECORD


class Restart(BaseException):
    pass


class Scratch:
    """A block device over `flash` that keeps its own changes apart."""

    def __init__(self, flash):
        self.flash = memoryview(flash)
        self.changed = {}

    def readblocks(self, block, buffer, start=0):
        source = self.changed.get(block)
        if source is None:
            source, start = self.flash, block * BLOCK + start
        buffer[:] = source[start : start + len(buffer)]

    def writeblocks(self, block, data, start=0):
        view = self.block(block)
        for index in range(len(data)):
            view[start + index] &= data[index]  # a write can only clear bits

    def ioctl(self, operation, argument):
        if operation == 6:
            self.block(argument)[:] = BLANK
        return {4: len(self.flash) // BLOCK, 5: BLOCK}.get(operation, 0)

    def block(self, number):
        if number not in self.changed:
            self.changed[number] = memoryview(bytearray(self.flash[number * BLOCK :][:BLOCK]))
        return self.changed[number]


class RTC:
    def memory(self, data=None):
        return b""


def restart():
    raise Restart


def tear(device, how, kind, address, data):
    """`half`: the first half is done. `noise`: each bit may or may not have changed."""
    view = device.block(address // BLOCK)[address % BLOCK :]
    for index in range(len(data) // 2 if how == "half" else len(data)):
        undone = random.getrandbits(8) if how == "noise" else 0
        if kind == ERASE:
            view[index] |= 0xFF ^ undone
        else:
            view[index] &= data[index] | undone


def hash_files(folder, digest):
    for name, mode, *_ in sorted(os.ilistdir(folder)):
        if mode == 0x4000:
            hash_files(folder + "/" + name, digest)
        else:
            with open(folder + "/" + name, "rb") as file:
                digest.update(file.read())
    return digest


def boot(device):
    for _ in range(5):
        for name in list(sys.modules):
            if name.startswith("speechflag_fw"):
                del sys.modules[name]
        sys.path[:] = [""]
        vfs.umount("/")
        vfs.mount(vfs.VfsLfs2(device), "/")
        loader = {"print": lambda line: None}
        with open("/speechflag_loader.py") as file:
            exec(file.read(), loader)
        try:
            folder, _ = loader["boot"]()
        except Restart:
            continue
        return hash_files(folder, hashlib.sha256()).digest().hex() if folder else "nothing"
    return "boot-loop"


def report(*words):
    """In one write, since a trial's console thread writes blank lines to the same stream."""
    sys.stdout.write(" ".join(map(str, words)) + "\n")


def main():
    with open(sys.argv[1], "rb") as volume, open(sys.argv[2], "rb") as recorded:
        flash, journal = bytearray(volume.read()), recorded.read()
    machine.RTC, machine.reset = RTC, restart
    random.seed(1)
    at = number = 0
    while at < len(journal):
        kind, address, length = struct.unpack_from(RECORD, journal, at)
        at += struct.calcsize(RECORD)
        data = BLANK if kind == ERASE else journal[at : at + length]
        at += 0 if kind == ERASE else length
        for how in ("before", "half", "noise"):
            device = Scratch(flash)
            if how != "before":
                tear(device, how, kind, address, data)
            report(number, how, boot(device))
        flash[address : address + length] = data
        number += 1
    report(number, "after", boot(Scratch(flash)))


main()
