"""How far a study's figures can be trusted: its folds and its means, with intervals."""

from collections.abc import Sequence
from typing import Any

from speechflag.scoring.figures import (
    Outcome,
    by_fold,
    by_recording,
    day_tally,
    recording_scores,
    truth_and_flag,
)
from speechflag.scoring.intervals import Bounds, frame_intervals, mean_interval
from speechflag.scoring.outcomes import combined
from speechflag.scoring.tables import counted

BLOCK_SECONDS = 10


def fold_results(outcomes: Sequence[Outcome]) -> list[dict[str, Any]]:
    """Each fold's name, its figures over its recordings, and their intervals."""
    return [
        {
            "name": name,
            **combined(
                [recording_scores([each]) for each in members],
                [day_tally([each]) for each in members],
            ),
            "intervals": _block_intervals(members),
        }
        for name, members in by_fold(outcomes).items()
    ]


def headline_intervals(
    outcomes: Sequence[Outcome], entries: Sequence[dict[str, Any]]
) -> dict[str, Any]:
    """Intervals for the means of `entries`, over the largest unit that the data has several of."""
    spoken = [entry for entry in entries if entry["f1"] is not None]
    for unit, key in (("subject", "subject"), ("recording", "name")):
        groups = [entry[key] for entry in spoken]
        if len(set(groups)) > 1:
            bounds = {
                figure: mean_interval([entry[figure] for entry in spoken], groups, (0.0, 1.0))
                for figure in ("f1", "balanced_accuracy")
            }
            return {"over": counted(len(set(groups)), unit), **bounds}
    return {"over": f"blocks of {BLOCK_SECONDS} s", **_block_intervals(outcomes)}


def _block_intervals(outcomes: Sequence[Outcome]) -> dict[str, Bounds | None]:
    streams = [truth_and_flag(parts) for parts in by_recording(outcomes).values()]
    return frame_intervals(streams, round(BLOCK_SECONDS * outcomes[0].frame_rate))
