"""What an ESP32's file system holds."""

from speechflag.deploy.compile import compile_firmware
from speechflag.deploy.devices import Device
from speechflag.deploy.release import Release, checked_model, common_files, update_source
from speechflag_export.image import build_image

MAIN = "/main.py"
RELEASES = "/speechflag/releases"
STATE = "/speechflag/state.json"


def main_py() -> bytes:
    """The loader. One file, so that one rename replaces it; source, so that any ABI runs it."""
    return "\n".join(map(update_source, ("slots", "resets", "loader"))).encode()


def build_release(device: Device, arch: str) -> Release:
    model = checked_model(device)
    files = {**compile_firmware(arch), "model.img": build_image(model.data)}
    return Release(files | common_files(device, model))
