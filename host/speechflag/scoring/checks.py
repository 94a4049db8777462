"""What makes recordings unfit to score, or their figures less than they seem."""

import hashlib
import logging
from collections.abc import Sequence

from speechflag.common.errors import InputError
from speechflag.recordings.recording import Recording
from speechflag.running.model import Model

_log = logging.getLogger(__name__)


def check_labelled(recordings: Sequence[Recording]) -> None:
    if not recordings:
        raise InputError("there is no recording to score. Name a file or a folder of them")
    for recording in recordings:
        if recording.labels is None:
            columns = ", ".join(recording.other_columns)
            raise InputError(
                f"{recording.name} has no labels to score against. Put them beside it as "
                "NAME.labels.txt (an empty file means no speech), or give --label-column"
                + (f" (it has {columns})" if columns else "")
            )


def fingerprint(recording: Recording) -> str:
    """What a model's metadata knows a recording by, whatever its file is called."""
    return hashlib.sha256(recording.counts().tobytes()).hexdigest()


def warn_if_trained_on(model: Model, recordings: Sequence[Recording]) -> list[str]:
    known = {entry.get("sha256") for entry in model.metadata.get("trained_on", ())}
    seen = [recording.name for recording in recordings if fingerprint(recording) in known]
    if not seen:
        return []
    others = f" and {len(seen) - 1} more of these recordings" if seen[1:] else ""
    warning = (
        f"The model was trained on {seen[0]}{others}, so the figures flatter it. "
        "Score it on recordings that it has not seen."
    )
    _log.warning("warning: %s", warning)
    return [warning]
