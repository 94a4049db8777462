"""The model as a device runs it."""

from typing import Any

from speechflag.running.model import Model


def with_config_thresholds(model: Model, config: dict[str, Any]) -> Model:
    """`model` with the thresholds of a checked config. `off` is never left above `on`."""
    on = config["thresholds"]["on"] or model.settings.on
    return model.with_thresholds(on, config["thresholds"]["off"] or min(on, model.settings.off))
