"""Where the labels of a recording are kept."""

import logging
import os
import re
from pathlib import Path

log = logging.getLogger(__name__)

# In order of preference. Notepad may add a second ".txt" to a name that is typed in full.
_ENDINGS = (".labels.txt", ".labels.txt.txt", ".TextGrid", ".trs", "_events.tsv", ".events.tsv")
_RECORDING_SUFFIX = re.compile(
    r"(\.(txt|csv|tsv|bdf|edf|fif|vhdr|bin|dat|raw))?(\.gz|\.zip)?$", re.IGNORECASE
)


def _stem(recording: Path) -> str:
    return _RECORDING_SUFFIX.sub("", recording.name, count=1)


def sidecar_path(recording: str | os.PathLike[str]) -> Path:
    """Where labels are written: `take.csv.gz` has `take.labels.txt`."""
    return Path(recording).parent / f"{_stem(Path(recording))}{_ENDINGS[0]}"


def is_label_file(path: Path) -> bool:
    """Whether a file is named as labels are."""
    name = f".{path.name.lower()}"
    return name.endswith(tuple(ending.lower() for ending in _ENDINGS))


def find_sidecar(recording: Path) -> Path | None:
    """The label file beside a recording, in any format."""
    stem = _stem(recording)
    whole = recording.name.removesuffix(".gz")
    # BIDS pairs sub-01_task-x_eeg.edf with sub-01_task-x_events.tsv.
    stems = (stem, whole, recording.name, Path(whole).stem, re.sub("_(i?eeg|emg)$", "", stem))
    try:
        beside = {name.lower(): name for name in os.listdir(recording.parent)}
    except OSError:
        beside = {}
    found: list[Path] = []
    for name in (f"{start}{ending}" for ending in _ENDINGS for start in stems):
        path = recording.parent / name
        if not path.is_file() and (spelt := beside.get(name.lower(), "")).startswith(stem):
            path = recording.parent / spelt  # the ending in another case
        if path.is_file() and path not in found:
            found.append(path)
    if len(found) > 1:
        log.warning("%s: took labels from %s, not %s", recording, found[0].name, found[1].name)
    return found[0] if found else None
