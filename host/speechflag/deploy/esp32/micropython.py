"""A MicroPython .bin file: for which chip and ABI it is, and where it keeps its file system."""

import re
import struct
from dataclasses import dataclass
from typing import Any

from speechflag.common.errors import InputError, require

MAX_BYTES = 16 << 20
BLOCK = 4096
_TABLE_AT = 0x8000
_ENTRY = struct.Struct("<2sBBII16sI")
_ENTRY_MAGIC = b"\xaa\x50"
_APP = 0
_OLDEST = {"esp32": (1, 23), "esp32s3": (1, 23), "esp32c3": (1, 24)}  # with .mpy 6.3 and viper
_FIRST_WITHOUT_VFS_ENTRY = (1, 26)
_REMEDY = "Use the board's .bin file from micropython.org/download, not an .app-bin or .uf2"


@dataclass(frozen=True)
class Partition:
    label: str
    kind: int
    offset: int
    size: int


@dataclass(frozen=True)
class MicroPython:
    data: bytes
    offset: int  # in flash
    version: tuple[int, ...]
    partitions: tuple[Partition, ...]

    def file_system(self, flash_size: int | None) -> tuple[int, int]:
        """Its offset and size. These must be what MicroPython expects, or it will not mount."""
        end = max(part.offset + part.size for part in self.partitions)
        named = next((part for part in self.partitions if part.label == "vfs"), None)
        if flash_size is not None and end + (0 if named else 128 * BLOCK) > flash_size:
            raise InputError(
                f"this MicroPython does not fit a flash of {flash_size >> 20} MB. "
                "Use a build for that size, or 1.26 or later"
            )
        if named:
            return named.offset, named.size
        if flash_size is None:
            raise InputError(
                "this MicroPython's file system runs to the end of the flash, so the image depends "
                "on the flash's size. Give it, as in --flash-size 4MB"
            )
        return end, flash_size - end


def parse(data: bytes, name: str, chip: str) -> MicroPython:
    """Refuse a file that is damaged, for another chip, or unable to load the firmware."""
    chips = require("esptool.targets", "deploy").CHIP_DEFS
    if len(data) < 24 or data[0] != 0xE9:
        raise InputError(f"{name} is no ESP32 image. {_REMEDY}")
    (chip_id,) = struct.unpack_from("<H", data, 12)
    if chip_id != chips[chip].IMAGE_CHIP_ID:
        made_for = [key for key in chips if getattr(chips[key], "IMAGE_CHIP_ID", None) == chip_id]
        raise InputError(
            f"{name} is for the {made_for[0] if made_for else 'wrong chip'}, not the {chip}. "
            "Download the build for that chip"
        )
    offset = chips[chip].BOOTLOADER_FLASH_OFFSET
    partitions = _partitions(data[_TABLE_AT - offset :][:BLOCK])
    app = next((part for part in partitions if part.kind == _APP), None)
    if app is None:
        raise InputError(f"{name} has no partition table. {_REMEDY}")
    for start in (0, app.offset - offset):
        _check_digest(data[start:], name, chip)
    banner = re.search(rb"MicroPython v(\d+)\.(\d+)\.(\d+)", data)
    if not banner:
        raise InputError(f"{name} is not MicroPython. {_REMEDY}")
    version = tuple(map(int, banner.groups()))
    if not _OLDEST[chip] <= version < (2,):
        raise InputError(
            f"{name} is {banner[0].decode()}, whose ABI cannot load the firmware. "
            "Use a release from {}.{} on, before 2.0".format(*_OLDEST[chip])
        )
    labels = {part.label for part in partitions}
    if "vfs" not in labels and ("ffat" in labels or version < _FIRST_WITHOUT_VFS_ENTRY):
        raise InputError(f"{name} has no littlefs partition. Use the generic build for the chip")
    return MicroPython(data, offset, version, partitions)


def _partitions(table: bytes) -> tuple[Partition, ...]:
    found = []
    for start in range(0, len(table) - _ENTRY.size + 1, _ENTRY.size):
        magic, kind, _, offset, size, label, _ = _ENTRY.unpack_from(table, start)
        if magic != _ENTRY_MAGIC:
            break
        found.append(Partition(label.rstrip(b"\0").decode(errors="replace"), kind, offset, size))
    return tuple(found)


def _check_digest(data: bytes, name: str, chip: str) -> None:
    """The bootloader and the application each end with a checksum and a SHA-256 of themselves."""
    images: Any = require("esptool.bin_image", "deploy")
    try:
        image = images.LoadFirmwareImage(chip, data)
        whole = image.checksum == image.calculate_checksum() and (
            not image.append_digest or image.stored_digest == image.calc_digest
        )
    except (RuntimeError, struct.error, TypeError, IndexError, ValueError):
        whole = False
    if not whole:
        raise InputError(f"{name} is damaged or cut short. Download it again")
