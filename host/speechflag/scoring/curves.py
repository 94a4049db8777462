"""How the figures move with the threshold, through the device's own hysteresis."""

from collections.abc import Sequence
from dataclasses import replace

from speechflag.running.detection import rescore
from speechflag.scoring import metrics
from speechflag.scoring.outcomes import Outcome, by_recording, flag_scores

_THRESHOLDS = (4, *range(16, 256, 16), 248, 254)


def sweep_thresholds(outcomes: Sequence[Outcome]) -> dict[int, metrics.Scores]:
    """The mean figures for each `on` threshold; `off` moves with it."""
    return {on: _scores_at(outcomes, on) for on in _THRESHOLDS}


def _scores_at(outcomes: Sequence[Outcome], on: int) -> metrics.Scores:
    models = {model: model.with_thresholds(on) for model in {each.model for each in outcomes}}
    moved = [replace(each, trace=rescore(models[each.model], each.trace)) for each in outcomes]
    return metrics.mean_scores([flag_scores(parts) for parts in by_recording(moved).values()])
