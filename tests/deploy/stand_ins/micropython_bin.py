"""Files laid out like MicroPython's releases, with no machine code in them."""

import functools
import hashlib
import operator
import struct

from tests.deploy.stand_ins.rom_loader import CHIPS

BOOTLOADER_AT = {"esp32": 0x1000, "esp32s3": 0, "esp32c3": 0}
_PARTITIONS = [
    (1, 2, 0x9000, 0x6000, b"nvs"),
    (1, 1, 0xF000, 0x1000, b"phy_init"),
    (0, 0, 0x10000, 0x1F0000, b"factory"),
]
_VFS = (1, 0x81, 0x200000, 0x200000, b"vfs")


def micropython_bin(chip, version="1.26.1", banner="MicroPython"):
    """Releases up to 1.25 list their file system; later ones leave it out."""
    listed = [_VFS] if tuple(map(int, version.split("."))) < (1, 26) else []
    table = b"".join(struct.pack("<2sBBII16s4x", b"\xaa\x50", *p) for p in _PARTITIONS + listed)
    table += b"\xeb\xeb" + b"\xff" * 14 + hashlib.md5(table).digest()
    flash = b"\xff" * BOOTLOADER_AT[chip] + _image(chip, b"bootloader")
    flash = (flash.ljust(0x8000, b"\xff") + table).ljust(0x10000, b"\xff")
    filler = hashlib.shake_128(b"code").digest(30_000)
    flash += _image(chip, f"{banner} v{version} on 2025-09-11\0".encode() + filler)
    return flash[BOOTLOADER_AT[chip] :]


def _image(chip, content):
    content += bytes(-len(content) % 4)
    image = struct.pack("<BBBBI", 0xE9, 1, 2, 0x20, 0x40080000)
    image += struct.pack("<B3xHBHH4xB", 0xEE, CHIPS[chip][0], 0, 0, 0xFFFF, 1)
    image += struct.pack("<II", 0x3FFB0000, len(content)) + content
    image += bytes(15 - len(image) % 16) + bytes([functools.reduce(operator.xor, content, 0xEF)])
    return image + hashlib.sha256(image).digest()
