"""Yes, no and maybe in Portuguese, from face and throat electrodes on a Cyton."""

import gzip
import hashlib
import logging
import zlib
from importlib import resources
from pathlib import Path

from speechflag.common.errors import DeviceError
from speechflag.common.files import write_atomically
from speechflag.fetch.download import download

ORIGIN = "https://raw.githubusercontent.com/MateusAquino/subvocalization-emg/6383428"
CREDIT = (
    "Recorded by Mateus de Aquino Batista: github.com/MateusAquino/subvocalization-emg. "
    "BSD-3-Clause licence."
)

_log = logging.getLogger(__name__)

_MANNERS = {"F": "aloud", "A": "mouthed", "S": "subvocal"}
_LIMIT_BYTES = 16_000_000
_DATASET_TOML = """\
rate = 250
mains = 60
channels = "1-4"
label_column = "WORD"
silence = "$SILENCE"
"""


def checksums() -> dict[str, str]:
    """The SHA-256 of each file of the benchmark, by its path at the origin."""
    lines = (
        resources.files(__package__).joinpath("cyton_words.sha256").read_text("utf-8").splitlines()
    )
    return {path: digest for digest, path in map(str.split, lines)}


def fetch(origin: str, folder: Path, scratch: Path) -> None:
    """Fill `folder` with MANNER/PERSON/WORD.csv.gz, keeping the files that are already right."""
    files = checksums()
    for number, (source, digest) in enumerate(files.items(), 1):
        target = folder / _local_path(source)
        if _digest_of(target) == digest:
            continue
        _log.info("%d/%d %s", number, len(files), target)
        content = _checked(f"{origin}/{source}", scratch / digest[:16], digest)
        write_atomically(target, gzip.compress(content, 6, mtime=0) if _zipped(target) else content)
    # Written last: until the set is whole, nothing trains on a part of it by mistake.
    for manner in _MANNERS.values():
        settings = folder / manner / "dataset.toml"
        if settings.parent.is_dir() and not settings.exists():
            write_atomically(settings, _DATASET_TOML)


def _local_path(source: str) -> Path:
    if not source.endswith(".csv"):
        return Path(source)
    person, manner, word = source.split("/")[-3:]
    return Path(_MANNERS[manner], person, f"{word}.gz")


def _zipped(path: Path) -> bool:
    return path.suffix == ".gz"


def _digest_of(path: Path) -> str | None:
    try:
        with gzip.open(path) if _zipped(path) else path.open("rb") as file:
            return hashlib.sha256(file.read(_LIMIT_BYTES)).hexdigest()
    except (OSError, EOFError, zlib.error):
        return None


def _checked(url: str, partial: Path, digest: str) -> bytes:
    download(url, partial, _LIMIT_BYTES)
    content = partial.read_bytes()
    partial.unlink()
    if hashlib.sha256(content).hexdigest() != digest:
        raise DeviceError(
            f"{url} is not the file that the benchmark uses (its SHA-256 differs), and was "
            "discarded. Run the command again, or name another copy with --mirror"
        )
    return content
