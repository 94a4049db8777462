"""Device and fleet files: TOML in, checked descriptions of devices out."""

import copy
import difflib
import os
import re
from collections.abc import Collection, Iterable
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

from speechflag.common.errors import InputError
from speechflag.common.text import read_text, read_toml
from speechflag.deploy.pins import TARGETS, check_pins
from speechflag_fw import config as device_config

FORMAT = 1
PI = "pi"
MAX_DEVICES = 1000
_HOST_KEYS = ("target", "model", "port", "host", "root")
_DEVICE_KEYS = ("name", "board", "link", "thresholds", "frames", "health_s", "outputs")
_PASSWORD_KEYS = ("password", "password_env", "password_file")
_TLS_FILES = ("ca_file", "cert_file", "key_file")
_SSH_HOST = re.compile(r"(ssh://)?(\w[\w.-]*@)?(\w[\w.:%-]*|\[[\w:%]+\](:\d+)?)", re.ASCII)


@dataclass(frozen=True)
class Address:
    """Where a device is reached. With nothing given, the one ESP32 that is plugged in."""

    port: str | None = None
    host: str | None = None
    root: str | None = None

    def __post_init__(self) -> None:
        if self.port and self.is_pi:
            raise InputError("port is for an ESP32, and host and root are for a Pi. Give one kind")
        if self.host and not _SSH_HOST.fullmatch(self.host):
            raise InputError(f"host {self.host!r} is not [USER@]NAME or ssh://[USER@]NAME:PORT")

    @property
    def is_pi(self) -> bool:
        return bool(self.host or self.root)

    def __str__(self) -> str:
        return ":".join(filter(None, (self.port, self.host, self.root))) or "the ESP32 on USB"


@dataclass(frozen=True)
class Device:
    name: str
    target: str
    model: Path
    address: Address
    folder: Path  # of the TOML file, where its relative paths start
    table: dict[str, Any] = field(repr=False)  # the keys that go to the device, as given

    def settings(self) -> tuple[dict[str, Any], dict[str, bytes]]:
        """The config with its password filled in, and the TLS files that it names."""
        table = copy.deepcopy(self.table)
        mqtt = table.get("outputs", {}).get("mqtt", {})
        files = {}
        if variable := mqtt.pop("password_env", None):
            if not os.environ.get(variable):
                raise InputError(
                    "the variable that outputs.mqtt.password_env names is not set. Export it"
                )
            mqtt["password"] = os.environ[variable]
        if name := mqtt.pop("password_file", None):
            mqtt["password"] = read_text(_resolve(self.folder, name)).rstrip("\r\n")
        for key in _TLS_FILES:
            if key in mqtt:
                source, mqtt[key] = _resolve(self.folder, mqtt[key]), f"tls/{key}.pem"
                files[mqtt[key]] = read_text(source).encode()
        return _config(table, self.target), files


def read_devices(
    path: Path, overrides: dict[str, str] | None = None, only: Collection[str] = ()
) -> list[Device]:
    """The devices of a device or fleet file, or `only` some. `overrides` replace their keys."""
    overrides = overrides or {}
    document = read_toml(path)
    version = document.pop("format", FORMAT)
    if type(version) is not int or version != FORMAT:
        raise InputError(f"{path}: this speechflag reads format {FORMAT} only. Upgrade it")
    where = ""
    try:
        tables = _fleet_tables(document) if {"devices", "defaults"} & set(document) else [document]
        names = [str(table.get("name")) for table in tables]
        if missing := sorted(set(only) - set(names)):
            raise InputError(f"no device is named {missing[0]!r}. It lists {', '.join(names)}")
        devices = []
        for number, table in enumerate(tables, 1):
            where = f", device {number}" if table is not document else ""
            if not only or table.get("name") in only:
                devices.append(_device(table, path.absolute().parent, overrides))
        where = ""
        if len(devices) > 1 and (options := sorted(set(overrides) - {"model"})):
            raise InputError(f"--{options[0]} is for one device. Choose it with --only")
        _check_distinct(devices)
    except InputError as error:
        raise InputError(f"{path}{_line_of(path, str(error)) or where}: {error}") from None
    return devices


def _fleet_tables(document: dict[str, Any]) -> list[dict[str, Any]]:
    _check_keys(document, ("defaults", "devices"))
    defaults, tables = document.get("defaults", {}), document.get("devices")
    if not (
        isinstance(defaults, dict)
        and isinstance(tables, list)
        and 0 < len(tables) <= MAX_DEVICES
        and all(isinstance(table, dict) for table in tables)
    ):
        raise InputError(
            f"a fleet has 1 to {MAX_DEVICES} [[devices]] tables and at most one [defaults] table"
        )
    return [_merged(defaults, table) for table in tables]


def _merged(defaults: dict[str, Any], table: dict[str, Any]) -> dict[str, Any]:
    merged = copy.deepcopy(defaults)
    if set(_PASSWORD_KEYS) & set(table):
        merged = {key: value for key, value in merged.items() if key not in _PASSWORD_KEYS}
    for key, value in table.items():
        inherited = merged.get(key)
        if isinstance(inherited, dict) and isinstance(value, dict):
            merged[key] = _merged(inherited, value)
        elif isinstance(inherited, dict) and value is False:
            del merged[key]  # how one device goes without an output that the others have
        else:
            merged[key] = value
    return merged


def _device(table: dict[str, Any], folder: Path, overrides: dict[str, str]) -> Device:
    _check_keys(table, _HOST_KEYS + _DEVICE_KEYS)
    given = {key: _text(table[key], key) for key in _HOST_KEYS if key in table}
    if set(overrides) - {"model"}:
        given = {key: value for key, value in given.items() if key in ("target", "model")}
    if "root" in given and "host" not in given:
        given["root"] = str(_resolve(folder, given["root"]))
    given |= overrides
    for key in ("name", "target", "model"):
        if key not in table and key not in given:
            raise InputError(f"{key} is missing. Add it above the first [table]")
    target = given["target"].lower().replace("-", "")
    if target not in TARGETS:
        raise InputError(f"target must be one of {', '.join(TARGETS)}")
    address = Address(given.get("port"), given.get("host"), given.get("root"))
    if address != Address() and address.is_pi != (target == PI):
        wanted = "host or root" if target == PI else "port"
        raise InputError(f"the target {target} is reached through {wanted}. Give that alone")
    sent = {key: table[key] for key in _DEVICE_KEYS if key in table}
    if isinstance(sent.get("board"), str):
        sent["board"] = sent["board"].lower()
    name = _config(_with_stand_in_password(sent), target)["name"]
    return Device(name, target, _resolve(folder, given["model"]), address, folder, sent)


def _with_stand_in_password(table: dict[str, Any]) -> dict[str, Any]:
    """`status` and `rollback` read the file too, and must not need the secret."""
    table = copy.deepcopy(table)
    outputs = table.get("outputs")
    mqtt = outputs.get("mqtt") if isinstance(outputs, dict) else None
    if isinstance(mqtt, dict):
        keys = [key for key in _PASSWORD_KEYS if key in mqtt]
        if len(keys) > 1:
            raise InputError(f"outputs.mqtt has both {keys[0]} and {keys[1]}. Keep one")
        for key in keys:
            mqtt["password"] = _text(mqtt.pop(key), f"outputs.mqtt.{key}")
    return table


def _config(table: dict[str, Any], target: str) -> dict[str, Any]:
    port = device_config.LINUX if target == PI else device_config.ESP32
    config = device_config.check(table, port)
    check_pins(config, target)
    return config


def _check_distinct(devices: list[Device]) -> None:
    owners: dict[object, str] = {}
    for device in devices:
        if len(devices) > 1 and device.address == Address():
            raise InputError(
                f"{device.name} has no port, host or root. Add one, or choose a device with --only"
            )
        if device.name in owners:
            raise InputError(f"two devices are named {device.name}. Rename one")
        if device.address in owners:
            raise InputError(
                f"{owners[device.address]} and {device.name} are both at {device.address}. "
                "Correct one"
            )
        owners[device.name] = owners[device.address] = device.name


def _check_keys(table: dict[str, Any], known: Iterable[str]) -> None:
    known = sorted(known)
    for key in table:
        if key not in known:
            close = difflib.get_close_matches(key.lower(), known, 1)
            hint = f"Did you mean {close[0]}?" if close else f"Known there: {', '.join(known)}"
            raise InputError(f"unknown key {key!r}. {hint}")


def _text(value: object, key: str) -> str:
    if not isinstance(value, str) or not value or min(value) < " ":
        raise InputError(
            f"{key} must be one line of text, in quotes (single ones if it holds a backslash)"
        )
    return value


def _resolve(folder: Path, name: str) -> Path:
    return folder / os.path.expanduser(name)


def _line_of(path: Path, message: str) -> str:
    """Where the key that a message starts with is set, if only one line can be meant."""
    key = re.match(r"(?:unknown key ')?(?:[\w-]+\.)*([\w-]+)", message)
    if not key or " is missing" in message:
        return ""
    setting = re.compile(rf"\s*\[*([\w-]+\.)*{re.escape(key[1])}\s*[=\].]")
    lines = [n for n, line in enumerate(read_text(path).split("\n"), 1) if setting.match(line)]
    return f", line {lines[0]}" if len(lines) == 1 else ""
