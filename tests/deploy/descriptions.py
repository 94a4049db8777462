"""Device files for tests."""

import json

ESP32_LINK = {"link.rx": 4, "link.tx": 5}


def toml(keys):
    return "".join(
        f"{key} = {json.dumps(value)}\n" for key, value in keys.items() if value is not None
    )


def device_file(folder, model, target="esp32", **keys):
    """Write device.toml. In `keys` a double underscore stands for a dot."""
    given = {"name": "ada", "target": target, "model": str(model), "board": "daisy"}
    given |= {} if target == "pi" else ESP32_LINK
    given |= {key.replace("__", "."): value for key, value in keys.items()}
    path = folder / "device.toml"
    path.write_text(toml(given))
    return path
