"""Getting MicroPython: a file that the user names, or the pinned release."""

import hashlib
import logging
import re
from pathlib import Path

from speechflag.common.errors import DeviceError, InputError, require
from speechflag.deploy.esp32.micropython import MAX_BYTES, MicroPython, parse
from speechflag.fetch.download import download

ORIGIN = "https://micropython.org/resources/firmware"
VERSION = (1, 26, 1)
FILES = {
    "esp32": "ESP32_GENERIC-20250911-v1.26.1.bin",
    "esp32s3": "ESP32_GENERIC_S3-20250911-v1.26.1.bin",
    "esp32c3": "ESP32_GENERIC_C3-20250911-v1.26.1.bin",
}
# Of public copies of these files. No published hash of the C3's is known.
SHA256 = {
    "esp32": "6b5272b6edd15fc4d1627ec559a27a5d5a7b86e5ea7f8013941eb10c877edd4e",
    "esp32s3": "d6c48687f684cc7c002a0a4acd258f881c4b391f3ef121726a3b7cd285dcdbbc",
}
_log = logging.getLogger(__name__)


def from_file(path: Path, chip: str, sha256: str | None) -> MicroPython:
    try:
        with path.open("rb") as file:
            data = file.read(MAX_BYTES + 1)
    except OSError as error:
        raise InputError(f"cannot read {path}: {error.strerror}. Check the path") from None
    if len(data) > MAX_BYTES:
        raise InputError(f"{path} is over {MAX_BYTES >> 20} MB. Name MicroPython's .bin file")
    return _checked(data, str(path), chip, sha256)


def pinned(chip: str, mirror: str | None, sha256: str | None) -> MicroPython:
    """The pinned release. `sha256` replaces its pinned hash. Only a good file enters the cache."""
    url = f"{(mirror or ORIGIN).rstrip('/')}/{FILES[chip]}"
    if not re.match(r"https?://\S+$", url):
        raise InputError("--mirror takes an http or https address. For a file, use --micropython")
    cache = require("platformdirs", "deploy").user_cache_path("speechflag") / "micropython"
    path = cache / hashlib.sha256(url.encode()).hexdigest()[:12] / FILES[chip]
    if path.is_file():
        try:
            return from_file(path, chip, sha256 or SHA256.get(chip))
        except InputError:
            path.unlink()
    partial = path.with_suffix(".partial")
    _log.info("downloading %s", url)
    download(url, partial, MAX_BYTES)
    try:
        micropython = _checked(partial.read_bytes(), url, chip, sha256)
        if micropython.version != VERSION:
            raise InputError(f"{url} is another version than its name says. Check the mirror")
        digest = hashlib.sha256(micropython.data).hexdigest()
        if sha256 is None and digest != SHA256.get(chip, digest):
            raise InputError(
                f"{url} has the SHA-256 {digest}, not the pinned one. Do not use it, "
                "or if you trust it, give that hash with --sha256"
            )
    except InputError as error:
        partial.unlink()
        raise DeviceError(str(error)) from None
    partial.replace(path)
    return micropython


def _checked(data: bytes, name: str, chip: str, sha256: str | None) -> MicroPython:
    digest = hashlib.sha256(data).hexdigest()
    if sha256 is not None and digest != sha256.strip().lower():
        raise InputError(f"{name} has the SHA-256 {digest}, not that of --sha256. Do not use it")
    micropython = parse(data, name, chip)
    _log.info("MicroPython %d.%d.%d, SHA-256 %s", *micropython.version, digest)
    return micropython
