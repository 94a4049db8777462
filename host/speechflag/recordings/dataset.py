"""Gathers recordings from files and folders, and tells whose they are."""

import logging
import os
import re
from collections import defaultdict
from collections.abc import Iterable, Iterator
from dataclasses import replace
from pathlib import Path

from speechflag.common.errors import InputError
from speechflag.labels import is_label_file
from speechflag.recordings.formats import feis
from speechflag.recordings.options import ReadOptions, dataset_options
from speechflag.recordings.reader import assemble, read_quietly
from speechflag.recordings.recording import Recording
from speechflag.recordings.source import NotARecordingError, Source

log = logging.getLogger(__name__)

_SIGNAL_SUFFIXES = {".csv", ".bdf", ".edf", ".fif", ".vhdr"}
# These may be notes or anything else, so they are passed over if they hold no recording.
_SHARED_SUFFIXES = {".txt", ".tsv", ".bin", ".dat", ".raw", ".zip"}
_COMPANIONS = re.compile(
    r"(readme|licen[cs]e|sources|participants|notes)\..*"
    r"|.*_(channels|electrodes|scans|sessions)\.tsv|.*\.prompts\.tsv|~\$.*",
    re.IGNORECASE,
)
_AnyPath = str | os.PathLike[str]


def load_dataset(
    paths: _AnyPath | Iterable[_AnyPath], options: ReadOptions | None = None
) -> list[Recording]:
    """Read recordings and folders of them, sorted by subject, session and name.

    In a folder the first level is the subject and the second the session; files at its top belong
    to a subject named as the folder. Files named singly count from the folder that they share.
    """
    given = options or ReadOptions()
    named = [Path(paths)] if isinstance(paths, str | os.PathLike) else [*map(Path, paths)]
    if not named:
        raise InputError("no recordings were given. Name a file or a folder")
    singles = [os.path.abspath(path.parent) for path in named if not path.is_dir()]
    recordings: list[Recording] = []
    seen: set[Path] = set()
    stages: dict[Path, list[tuple[Path, Path]]] = defaultdict(list)
    for top in named:
        root = top if top.is_dir() else Path(os.path.commonpath(singles))
        found = 0
        for path in _walk(top) if top.is_dir() else [top]:
            found += 1
            if path.resolve() in seen:
                continue
            seen.add(path.resolve())
            try:
                if feis.recognises(Source(path)):
                    stages[path.parent.resolve()].append((path, root))
                else:
                    recordings.append(_placed(read_quietly(path, given), path, root))
            except NotARecordingError:
                if path == top or _suffix(path) in _SIGNAL_SUFFIXES:
                    raise
                log.warning("%s: passed over, since it is not a recording", path)
                found -= 1
        if not found:
            raise InputError(
                f"{top} holds no recordings. Name a folder with files such as .txt, .csv or .bdf"
            )
    for files in stages.values():
        recordings.append(_placed(_read_stages([path for path, _ in files], given), *files[0]))
    recordings = _without_twins(recordings)
    recordings.sort(key=lambda recording: (recording.subject, recording.session, recording.name))
    _log_notes(recordings)
    return recordings


def _suffix(path: Path) -> str:
    return Path(path.name.lower().removesuffix(".gz")).suffix


def _walk(folder: Path, above: tuple[Path, ...] = ()) -> Iterator[Path]:
    if folder.resolve() in above:  # a link back up the tree
        return
    try:
        entries = sorted(folder.iterdir())
    except OSError as error:
        raise InputError(f"cannot list {folder}: {error.strerror}. Check its rights") from error
    for path in entries:
        if path.name.startswith((".", "__MACOSX")):
            continue
        if path.is_dir():
            yield from _walk(path, (*above, folder.resolve()))
        elif _suffix(path) in _SIGNAL_SUFFIXES | _SHARED_SUFFIXES and not _is_companion(path):
            yield path


def _is_companion(path: Path) -> bool:
    if path.suffix == ".bdf" and path.with_suffix(".txt").is_file():
        return True  # the copy that `record` makes for other programs
    if path.suffix == ".dat" and path.with_suffix(".vhdr").is_file():
        return True
    return is_label_file(path) or bool(_COMPANIONS.fullmatch(path.name))


def _placed(recording: Recording, path: Path, root: Path) -> Recording:
    top = Path(os.path.abspath(root))
    levels = Path(os.path.abspath(path)).parent.relative_to(top).parts or (top.name,)
    return replace(recording, subject=levels[0], session=levels[1] if len(levels) > 1 else "")


def _read_stages(paths: list[Path], given: ReadOptions) -> Recording:
    """FEIS splits one sitting into a file for each stage; this joins them again."""
    sources = [Source(path) for path in paths]
    options = given.over(dataset_options(paths[0]))
    contents = feis.read_together(sources)
    for source in sources[1:]:
        for note in source.notes:
            sources[0].note(f"{source.path.name}: {note}")
    recording = assemble(sources[0], contents, options, given)
    return replace(recording, path=paths[0].parent) if len(paths) > 1 else recording


def _without_twins(recordings: list[Recording]) -> list[Recording]:
    """The GUI saves each signal twice, and one copy must not test a model trained on the other."""
    kept: dict[Path, list[Recording]] = defaultdict(list)
    for recording in sorted(
        recordings, key=lambda r: (r.labels is None, r.format != "openbci-gui")
    ):
        neighbours = kept[Path(recording.name).parent]
        twin = next((other for other in neighbours if _are_twins(recording, other)), None)
        if twin:
            log.warning("%s: passed over, since it repeats %s", recording.name, twin.name)
        else:
            neighbours.append(recording)
    return [recording for neighbours in kept.values() for recording in neighbours]


def _are_twins(one: Recording, other: Recording) -> bool:
    both = {one.format, other.format} == {"openbci-gui", "brainflow"}
    return both and abs((one.start_time or -9) - (other.start_time or 9)) < 2


def _log_notes(recordings: list[Recording]) -> None:
    names = defaultdict(list)
    for recording in recordings:
        for note in recording.notes:
            names[note].append(recording.name)
    for note, (first, *others) in names.items():
        log.warning("%s%s: %s", first, f" and {len(others)} more" if others else "", note)
