"""A device's configuration: its keys, their defaults and their validation, for both ports."""

import json

from speechflag_fw.errors import InputError

TYPE_CHECKING = False
if TYPE_CHECKING:
    from typing import Any

    Config = dict[str, Any]

FORMAT = 1
LINUX = "linux"
ESP32 = "esp32"
BOARDS = ("cyton", "daisy", "ganglion", "thinkgear")
MAX_BYTES = 16384

_NAME_BYTES = 29  # all that a BLE scan response holds
_NAME_LETTERS = "abcdefghijklmnopqrstuvwxyz0123456789._-"

# A key is (kind, default, the only port that has it). A kind is bool, str, a range, a tuple of
# choices, or a table of keys. A default of `...` marks a key that must be given.
_PIN = range(55)
_UART = range(1, 3)  # UART 0 is the console
_TEXT = (str, None, None)
_KEYS: "dict[str, Any]" = {
    "format": ((FORMAT,), FORMAT, None),
    "name": (str, "speechflag", None),
    "board": (BOARDS, ..., None),
    "link": (
        {
            "port": (str, None, LINUX),
            "uart": (_UART, 1, ESP32),
            "rx": (_PIN, None, ESP32),
            "tx": (_PIN, None, ESP32),
            "listen_only": (bool, False, None),
            "wired": (bool, False, None),
            "address": _TEXT,
            "firmware": ((2, 3), None, None),
        },
        {},
        None,
    ),
    "thresholds": (
        {"on": (range(1, 256), None, None), "off": (range(1, 256), None, None)},
        {},
        None,
    ),
    "frames": (bool, False, None),
    "health_s": (range(3601), 10, None),
    "outputs": (
        {
            "gpio": ({"pin": (_PIN, ..., None), "active_low": (bool, False, None)}, None, None),
            "uart": (
                {
                    "uart": (_UART, 2, None),
                    "tx": (_PIN, ..., None),
                    "rx": (_PIN, ..., None),
                    "baud": (range(9600, 2000001), 115200, None),
                },
                None,
                ESP32,
            ),
            "ble": ({}, None, ESP32),
            "lsl": ({"stream": _TEXT}, None, LINUX),
            "mqtt": (
                {
                    "host": (str, ..., None),
                    "port": (range(1, 65536), None, None),
                    "topic": _TEXT,
                    "username": _TEXT,
                    "password": _TEXT,
                    "tls": (bool, False, None),
                    "ca_file": _TEXT,
                    "cert_file": _TEXT,
                    "key_file": _TEXT,
                },
                None,
                LINUX,
            ),
        },
        {},
        None,
    ),
}


def load(path: str, port: str) -> "Config":
    """Read and check a JSON config for `port`, which is LINUX or ESP32."""
    try:
        data = b""
        with open(path, "rb") as file:
            while piece := file.read(512):  # a larger read would claim that much of a chip's heap
                data += piece
                if len(data) > MAX_BYTES:
                    raise InputError("is over %d bytes. Name a device config" % MAX_BYTES)
        return check(json.loads(data), port)
    except InputError as error:
        raise InputError("%s: %s" % (path, error))  # noqa: B904 - MicroPython cannot chain
    except OSError:
        problem = "cannot be read"
    except (ValueError, RuntimeError) as error:  # the second is JSON nested too deeply
        problem = "is not valid JSON (%s)" % error
    raise InputError("%s %s. Correct it, or provision the device again" % (path, problem))


def check(given: object, port: str) -> "Config":
    """Return `given` with every key present. What is unset, or an output that is off, is None.

    Checking the result again changes nothing. No message holds a value, which may be a secret.
    """
    version = given.get("format") if isinstance(given, dict) else None
    if isinstance(version, int) and version > FORMAT:
        raise InputError("config format %d is newer than this firmware. Upgrade it" % version)
    config = _table(given, _KEYS, "", port)
    name = config["name"]
    if (
        len(name) > _NAME_BYTES
        or name.lower().strip(_NAME_LETTERS)
        or len(name.encode()) > len(name)
    ):
        raise InputError(
            "name must be 1 to %d letters, digits, dots, dashes or underscores" % _NAME_BYTES
        )
    on, off = config["thresholds"]["on"], config["thresholds"]["off"]
    if on and off and off > on:
        raise InputError("thresholds.off is above thresholds.on. Lower it")
    _check_link(config["link"], config["board"], port)
    _check_pins(config, port)
    if config["outputs"]["mqtt"]:
        _check_mqtt(config["outputs"]["mqtt"])
    return config


def pins(config: "Config") -> "list[tuple[str, int]]":
    """Each GPIO number in use, with the key that names it."""
    outputs = config["outputs"]
    found = []
    for prefix, table in (
        ("link.", config["link"]),
        ("outputs.gpio.", outputs["gpio"]),
        ("outputs.uart.", outputs["uart"]),
    ):
        for key in ("rx", "tx", "pin"):
            if table and table.get(key) is not None:
                found.append((prefix + key, table[key]))
    return found


def _table(given: object, keys: "dict[str, Any]", prefix: str, port: str) -> "Config":
    if not isinstance(given, dict):
        raise InputError("%s must be a table of keys" % (prefix[:-1] or "the config"))
    for key in given:
        if key not in keys:
            known = ", ".join(sorted(name for name in keys if keys[name][2] in (None, port)))
            raise InputError("unknown key %r. Known there: %s" % (prefix + key, known or "none"))
    table = {}
    for key, (kind, default, only) in keys.items():
        value = given.get(key)
        if value is None:
            value = default
        if value is ...:
            raise InputError("%s%s is missing. Add it" % (prefix, key))
        if only and only != port and value != default:
            raise InputError("%s%s exists only on %s. Remove it" % (prefix, key, only))
        table[key] = None if value is None else _value(value, kind, prefix + key, port)
    return table


def _value(value: "Any", kind: "Any", key: str, port: str) -> "Any":
    if isinstance(kind, dict):
        return _table(value, kind, key + ".", port)
    if kind is bool:
        good, wanted = type(value) is bool, "true or false"
    elif kind is str:
        good = type(value) is str and value != "" and min(value) >= " "
        wanted = "one line of text, in quotes"
    elif isinstance(kind, tuple):
        good = type(value) is type(kind[0]) and value in kind
        wanted = "one of " + ", ".join(str(choice) for choice in kind)
    else:
        good = type(value) is int and kind[0] <= value <= kind[-1]
        wanted = "a whole number from %d to %d" % (kind[0], kind[-1])
    if not good:
        raise InputError("%s must be %s" % (key, wanted))
    return value


def _check_link(link: "Config", board: str, port: str) -> None:
    if board == "ganglion":
        foreign = ["rx", "tx", "listen_only", "wired"]
    else:
        foreign = (
            ["address", "firmware", "wired"] if board == "thinkgear" else ["address", "firmware"]
        )
        if port == ESP32 and (link["rx"] is None or link["tx"] is None):
            # Left unsaid, a UART takes default pins that the flash or PSRAM may be using.
            raise InputError("link.rx and link.tx must both name a pin, even one left unconnected")
    for key in foreign:
        if link[key] is not None and link[key] is not False:
            raise InputError("link.%s does not apply to a %s. Remove it" % (key, board))


def _check_pins(config: "Config", port: str) -> None:
    users: "dict[int, str]" = {}
    for key, pin in pins(config):
        if pin in users:
            raise InputError("%s and %s are both pin %d. Move one" % (users[pin], key, pin))
        if port == LINUX and pin > 27:
            raise InputError("%s must be a BCM number from 0 to 27" % key)
        users[pin] = key
    uart = config["outputs"]["uart"]
    if uart and config["board"] != "ganglion" and uart["uart"] == config["link"]["uart"]:
        raise InputError("link.uart and outputs.uart.uart are the same UART. Change one")


def _check_mqtt(mqtt: "Config") -> None:
    for key, needed in (
        ("password", "username"),
        ("ca_file", "tls"),
        ("cert_file", "tls"),
        ("key_file", "cert_file"),
    ):
        if mqtt[key] and not mqtt[needed]:
            raise InputError("outputs.mqtt.%s needs outputs.mqtt.%s. Set it" % (key, needed))
    topic = mqtt["topic"] or ""
    if "#" in topic or "+" in topic or topic.startswith("$"):
        raise InputError("outputs.mqtt.topic cannot hold # or +, or start with $. Rename it")
