"""The whole flash of an ESP32: MicroPython, and a file system that starts with a trial."""

import json

from speechflag.common.errors import InputError, require
from speechflag.deploy.esp32 import files
from speechflag.deploy.esp32.micropython import BLOCK, MicroPython
from speechflag.deploy.release import Release
from speechflag_fw.update.slots import blank_state

ERASED = b"\xff"
_LITTLEFS_2_0 = 0x00020000  # which every supported MicroPython mounts


def flash_image(micropython: MicroPython, release: Release, flash_size: int | None) -> bytes:
    """The bytes from offset 0 to the end of the file system."""
    offset, size = micropython.file_system(flash_size)
    front = ERASED * micropython.offset + micropython.data
    if len(front) > offset:
        raise InputError("this MicroPython file already holds a file system. Use a plain release")
    contents = {
        f"{files.RELEASES}/{release.name}/{path}": content
        for path, content in release.files.items()
    }
    contents[files.STATE] = json.dumps(blank_state() | {"trial": release.name}).encode()
    contents |= files.loader_files()
    return front.ljust(offset, ERASED) + file_system(contents, size)


def file_system(contents: dict[str, bytes], size: int) -> bytes:
    """A littlefs of `size` bytes with the geometry that MicroPython gives an ESP32's flash."""
    littlefs = require("littlefs", "deploy")
    volume = littlefs.LittleFS(
        block_size=BLOCK,
        block_count=size // BLOCK,
        read_size=32,
        prog_size=32,
        cache_size=128,
        lookahead_size=32,
        disk_version=_LITTLEFS_2_0,
    )
    try:
        for path, content in contents.items():
            if folder := path.rpartition("/")[0]:
                volume.makedirs(folder, exist_ok=True)
            with volume.open(path, "wb") as file:
                file.write(content)
    except littlefs.LittleFSError:
        raise InputError(
            f"firmware and model do not fit this MicroPython's file system of {size // 1000} kB. "
            "Use the generic build for the chip"
        ) from None
    return bytes(volume.context.buffer)
