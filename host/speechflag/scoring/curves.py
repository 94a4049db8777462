"""How the figures move with the threshold, through the device's own hysteresis."""

from collections.abc import Sequence

from speechflag.running.detection import rescore
from speechflag.scoring import metrics
from speechflag.scoring.figures import Outcome, by_recording, day_tally, flag_scores
from speechflag.scoring.outcomes import combined

_THRESHOLDS = (4, *range(16, 256, 16), 248, 254)


def sweep_thresholds(outcomes: Sequence[Outcome]) -> dict[int, metrics.Scores]:
    """The headline figures for each `on` threshold; `off` moves with it."""
    return {on: _scores_at(outcomes, on) for on in _THRESHOLDS}


def _scores_at(outcomes: Sequence[Outcome], on: int) -> metrics.Scores:
    models = {model: model.with_thresholds(on) for model in {each.model for each in outcomes}}
    moved = [each.with_flag(rescore(models[each.model], each.trace).speech) for each in outcomes]
    recordings = by_recording(moved).values()
    return combined([*map(flag_scores, recordings)], [*map(day_tally, recordings)])
