"""The light install for a Pi, as files. The host fetches wheels; the Pi needs no network or pip."""

import functools
import hashlib
import importlib.metadata
import importlib.resources
import subprocess
import sys
import tempfile
import threading
import zipfile
from collections.abc import Iterable
from pathlib import Path
from typing import Any

from speechflag.common.errors import DeviceError, require

_NEWEST_GLIBC = 36  # Bookworm's, the first Raspberry Pi OS with Python 3.11
_fetching = threading.Lock()


def light_install(machine: str, minor: int, extras: frozenset[str]) -> dict[str, bytes]:
    """Every file of speechflag and of what it needs on Python 3.`minor`, by its import path."""
    with _fetching:  # the devices of a fleet share one download, and one copy in memory
        return _unpacked(tuple(wheels(machine, minor, extras))) | _own_files()


def wheels(machine: str, minor: int, extras: frozenset[str]) -> list[Path]:
    """The wheels, from the cache if they were fetched before."""
    markers = _markers(machine, minor)
    wanted = _needs(importlib.metadata.distribution("speechflag"), extras, markers)
    key = hashlib.sha256(repr(sorted(map(_as_installed, wanted))).encode()).hexdigest()[:12]
    cache = require("platformdirs", "deploy").user_cache_path("speechflag") / "wheels"
    folder = cache / f"{machine}-3.{minor}-{key}"
    if not folder.is_dir():
        cache.mkdir(parents=True, exist_ok=True)
        with tempfile.TemporaryDirectory(dir=cache) as scratch:
            _fetch_closure(wanted, markers, Path(scratch, "wheels"))
            try:
                Path(scratch, "wheels").rename(folder)
            except OSError:
                if not folder.is_dir():  # otherwise another process was quicker
                    raise
    return sorted(folder.glob("*.whl"))


def _fetch_closure(wanted: list[Any], markers: dict[str, str], folder: Path) -> None:
    """Dependencies are followed here, since pip would judge their markers by the host."""
    canonical = require("packaging.utils", "deploy").canonicalize_name
    seen: set[str] = set()
    while wanted:
        before = set(folder.glob("*.whl"))
        _download(wanted, markers, folder)
        extras = {canonical(need.name): need.extras for need in wanted}
        seen |= set(extras)
        wanted = []
        for wheel in sorted(set(folder.glob("*.whl")) - before):
            (info,) = importlib.metadata.distributions(path=[str(wheel)])
            needs = _needs(info, extras[canonical(info.name)], markers)
            wanted += [need for need in needs if canonical(need.name) not in seen]


def _download(wanted: list[Any], markers: dict[str, str], folder: Path) -> None:
    """The versions that the host has, where they exist for the Pi; otherwise any that suit."""
    require("pip", "deploy")
    machine, version = markers["platform_machine"], markers["python_version"]
    glibcs = [f"_2_{minor}" for minor in range(_NEWEST_GLIBC, 16, -1)] + ["2014"]
    command = [sys.executable, "-m", "pip", "download", "--no-deps", "--no-input", "--quiet"]
    command += ["--only-binary=:all:", f"--python-version={version}", "--implementation=cp"]
    command += [f"--platform=manylinux{glibc}_{machine}" for glibc in glibcs]
    for spell in (_as_installed, _as_required):
        names = [*map(spell, wanted)]
        pip = subprocess.run([*command, "-d", str(folder), *names], capture_output=True, text=True)
        if not pip.returncode:
            return
    reason = pip.stderr.strip().rpartition("\n")[2].removeprefix("ERROR: ")
    raise DeviceError(
        f"pip cannot fetch wheels for Python {version} on {machine}: {reason}. "
        "Check this computer's network and pip's index"
    )


def _as_required(need: Any) -> str:
    return f"{need.name}{need.specifier}"


def _as_installed(need: Any) -> str:
    try:
        version = importlib.metadata.version(need.name)
    except importlib.metadata.PackageNotFoundError:
        return _as_required(need)
    return f"{need.name}=={version}" if version in need.specifier else _as_required(need)


def _needs(
    package: importlib.metadata.Distribution, extras: Iterable[str], markers: dict[str, str]
) -> list[Any]:
    parse = require("packaging.requirements", "deploy").Requirement
    chosen = [{**markers, "extra": extra} for extra in ("", *extras)]
    needs = map(parse, package.requires or ())
    return [need for need in needs if not need.marker or any(map(need.marker.evaluate, chosen))]


def _markers(machine: str, minor: int) -> dict[str, str]:
    return {
        "os_name": "posix",
        "sys_platform": "linux",
        "platform_system": "Linux",
        "platform_machine": machine,
        "python_version": f"3.{minor}",
        "python_full_version": f"3.{minor}.0",
    }


@functools.lru_cache(maxsize=2)
def _unpacked(paths: tuple[Path, ...]) -> dict[str, bytes]:
    files = {}
    for path in paths:
        try:
            with zipfile.ZipFile(path) as wheel:
                for member in wheel.namelist():
                    if name := _import_path(member):
                        files[name] = wheel.read(member)
        except zipfile.BadZipFile:
            raise DeviceError(f"{path} is damaged. Delete its folder and try again") from None
    return files


def _import_path(member: str) -> str | None:
    """Where a wheel's file goes, or None if running does not need it."""
    parts = member.split("/")
    if parts[0].endswith(".data"):
        parts = parts[2:] if parts[1:2] in (["purelib"], ["platlib"]) else [""]
    unwanted = {"", ".."} & set(parts) or "tests" in parts[1:-1]
    return None if unwanted or member.endswith((".pyi", ".h", ".a")) else "/".join(parts)


def _own_files() -> dict[str, bytes]:
    """The copy that is running, so that the Pi computes what the host scored."""
    files = {}
    for package in ("speechflag", "speechflag_export", "speechflag_fw"):
        folder = Path(str(importlib.resources.files(package)))
        for path in folder.rglob("*"):
            name = path.relative_to(folder.parent).as_posix()
            if path.is_file() and "/__pycache__/" not in name and "/." not in name:
                files[name] = path.read_bytes()
    return files
