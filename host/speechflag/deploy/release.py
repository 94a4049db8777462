"""What goes into a slot: firmware, model, config and a self-test, named by their hash."""

import hashlib
import json
import struct
from typing import Any

import numpy as np

from speechflag.common.errors import InputError
from speechflag.deploy.compile import check_fits
from speechflag.deploy.devices import PI, Device
from speechflag.running.model import Model, load_model
from speechflag_fw import __version__
from speechflag_fw.boards import check_model
from speechflag_fw.update import selftest, slots

ABOUT = "about.json"
_SELF_TEST_S = 3


class Release:
    def __init__(self, files: dict[str, bytes]) -> None:
        digests = {path: hashlib.sha256(files[path]).hexdigest() for path in sorted(files)}
        sums = "".join(f"{digest}  {path}\n" for path, digest in digests.items()).encode()
        self.files = {**files, slots.SUMS: sums}
        self.digests = {**digests, slots.SUMS: hashlib.sha256(sums).hexdigest()}
        self.name = self.digests[slots.SUMS][: slots.NAME_DIGITS]


def check_device(device: Device) -> None:
    """Refuse a device whose model, secrets or files are missing or do not go together."""
    try:
        checked_model(device)
        device.settings()
    except InputError as error:
        raise InputError(f"{device.name}: {error}") from None


def checked_model(device: Device) -> Model:
    """The device's model, if it suits the board and the thresholds."""
    model = load_model(device.model)
    check_model(device.table["board"], model.settings)
    if device.target != PI:
        check_fits(model, device.target)
    thresholds = device.table.get("thresholds", {})
    on = thresholds.get("on", model.settings.on)
    if thresholds.get("off", 0) > on:
        raise InputError(f"thresholds.off is above the model's on, {on}. Lower it, or give both")
    return model


def common_files(device: Device, model: Model) -> dict[str, bytes]:
    """The files of a release that are the same on every target."""
    config, tls_files = device.settings()
    about = {
        "format": slots.FORMAT,
        "name": device.name,
        "board": config["board"],
        "firmware": __version__,
        "model_sha256": model.sha256,
    }
    return {
        ABOUT: _json(about),
        "config.json": _json(config),
        selftest.FILE: _self_test(model),
        **tls_files,
    }


def _self_test(model: Model) -> bytes:
    """Noise on electrode offsets, with a loud stretch so that the scores move. No one's signal."""
    rate, columns = model.settings.rate, max(model.settings.channels) + 1
    count = _SELF_TEST_S * rate
    # A hash, unlike NumPy's generators, is the same in every version, and so is the release.
    noise = hashlib.shake_128(b"speechflag").digest(count * columns)
    gain = np.full((count, 1), 4)
    gain[count // 2 : count * 3 // 4] = 60
    offsets = 50_000 * (np.arange(columns) - columns // 2)
    rows = (np.frombuffer(noise, np.int8).reshape(count, columns) * gain + offsets).astype("<i4")
    events = selftest.EventDigest()
    detector = model.detector(events, frames=True)
    for row in rows.tolist():
        detector.push(row)
    header = struct.pack(selftest.HEADER, selftest.FORMAT, columns, events.hash.digest())
    return header + rows.tobytes()


def _json(value: dict[str, Any]) -> bytes:
    return json.dumps(value, sort_keys=True, separators=(",", ":"), ensure_ascii=False).encode()
