"""BlueZ's settings for a Ganglion, which drops packets at Linux's usual connection interval."""

import configparser
import contextlib

SETTINGS_FILE = "etc/bluetooth/main.conf"
# In units of 1.25 ms. Linux asks for 24 to 40; a Ganglion has a packet to send every 8.
_INTERVAL = {"MinConnectionInterval": 9, "MaxConnectionInterval": 10}
_SECTION = "[LE]"
_REMARK = "# speechflag: a Ganglion needs a short connection interval."


def with_short_interval(settings: str) -> str:
    """The text of main.conf with a short interval. What it replaces stays, as a comment."""
    if _is_short(settings):
        return settings
    added = [_REMARK, *(f"{key}={value}" for key, value in _INTERVAL.items())]
    lines, section = [], ""
    for line in settings.removesuffix("\n").split("\n"):
        if line.lstrip().startswith("["):
            section = line.strip()
        replaced = section == _SECTION and line.partition("=")[0].strip() in _INTERVAL
        lines.append("#" + line if replaced else line)
        if section == _SECTION:
            lines += added
            added = []
    return "\n".join(lines + (["", _SECTION, *added] if added else [])) + "\n"


def _is_short(settings: str) -> bool:
    """Whether the file already asks for our interval or a shorter one."""
    parser = configparser.ConfigParser(strict=False, interpolation=None, delimiters="=")
    parser.optionxform = str  # type: ignore[assignment,method-assign]  # BlueZ minds the case
    with contextlib.suppress(configparser.Error, KeyError, ValueError):
        parser.read_string("\n".join(line.strip() for line in settings.split("\n")))
        least, most = (int(parser["LE"][key], 0) for key in _INTERVAL)
        return 6 <= least <= most <= _INTERVAL["MaxConnectionInterval"]
    return False
