"""`speechflag flash`"""

import argparse
import sys
from pathlib import Path

from speechflag.cli import device_options
from speechflag.common.errors import DeviceError, InputError
from speechflag.common.files import check_writable, write_atomically
from speechflag.deploy.compile import CHIPS
from speechflag.deploy.devices import Device
from speechflag.deploy.esp32 import files, stock
from speechflag.deploy.esp32.bootloader import Bootloader
from speechflag.deploy.esp32.image import flash_image
from speechflag.deploy.esp32.micropython import MicroPython
from speechflag.deploy.esp32.ports import find_port
from speechflag.deploy.esp32.repl import Esp32
from speechflag.deploy.release import Release, check_device
from speechflag.deploy.update import verdict

_SIZES = {f"{megabytes}MB": megabytes << 20 for megabytes in (2, 4, 8, 16, 32)}


def configure(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("file", type=Path, metavar="DEVICE.toml", help="a device or fleet file")
    device_options.add_only_option(parser)
    parser.add_argument(
        "--model",
        type=Path,
        metavar="MODEL",
        help="a .tflite file or starter, instead of the file's",
    )
    where = parser.add_mutually_exclusive_group()
    where.add_argument("--port", help="the chip's serial port (default: the one plugged in)")
    where.add_argument("--image", type=Path, metavar="OUT.bin", help="write a file, not a chip")
    source = parser.add_mutually_exclusive_group()
    source.add_argument(
        "--micropython", type=Path, metavar="FILE.bin", help="instead of the pinned release"
    )
    source.add_argument("--mirror", metavar="URL", help="a folder that holds the pinned release")
    parser.add_argument("--sha256", metavar="HEX", help="refuse a MicroPython with another hash")
    parser.add_argument(
        "--flash-size", type=str.upper, choices=_SIZES, help="for --image (default: ask the chip)"
    )
    parser.add_argument("--baud", type=int, default=460800, help="default: 460800")
    parser.add_argument("--yes", action="store_true", help="erase without asking")


def main(args: argparse.Namespace) -> int:
    device, *others = device_options.chosen_devices(args)
    if others:
        raise InputError("flash writes one device at a time. Choose it with --only")
    if device.target not in CHIPS:
        raise InputError("flash is for an ESP32. For a Pi, use speechflag provision")
    if not 9600 <= args.baud <= 4_000_000:
        raise InputError("--baud must be from 9600 to 4000000")
    if args.image:
        check_writable(args.image)
    elif not (args.yes or sys.stdin.isatty()):
        raise InputError("flash erases the whole chip, and cannot ask here. Give --yes")
    check_device(device)
    release = files.build_release(device, CHIPS[device.target].arch)
    if args.micropython:
        micropython = stock.from_file(args.micropython, device.target, args.sha256)
    else:
        micropython = stock.pinned(device.target, args.mirror, args.sha256)
    if args.image:
        write_atomically(args.image, flash_image(micropython, release, _SIZES.get(args.flash_size)))
        print(f"{args.image}: release {release.name} for the {device.target}; write it at 0x0")
        return 0
    port = device.address.port or find_port()
    _write_chip(args, device, port, micropython, release)
    try:
        with Esp32.after_reset(port) as chip:
            outcome = verdict(chip, release.name, "flashed")
    except DeviceError as error:
        raise DeviceError(f"the flash is written and verified, but: {error}") from None
    print(device_options.outcome_line({"name": device.name, "release": release.name, **outcome}))
    return 0


def _write_chip(
    args: argparse.Namespace, device: Device, port: str, micropython: MicroPython, release: Release
) -> None:
    with Bootloader(port) as chip:
        if chip.name != device.target:
            raise DeviceError(
                f"the chip on {port} is an {chip.name}, but target is {device.target}. "
                "Nothing was erased. Correct the target or the port"
            )
        size = _flash_size(chip.flash_size(args.baud), _SIZES.get(args.flash_size))
        image = flash_image(micropython, release, size)
        if not args.yes:
            question = f"Erase all {size >> 20} MB of the {chip.name} on {port}? [y/N] "
            print(question, end="", file=sys.stderr, flush=True)
            if sys.stdin.readline().strip().lower() not in ("y", "yes"):
                raise DeviceError("nothing was erased")
        chip.write(image)


def _flash_size(detected: int | None, given: int | None) -> int:
    size = detected or given
    if size is None:
        raise DeviceError("the flash does not tell its size. Give it, as in --flash-size 4MB")
    if given not in (None, size):
        raise InputError(f"the flash has {size >> 20} MB. Leave --flash-size out")
    return size
