"""FEIS: 16 English phones heard, imagined and spoken under an Emotiv headset."""

import logging
import re
import zipfile
import zlib
from pathlib import Path

from speechflag.common.errors import DeviceError
from speechflag.common.files import write_atomically
from speechflag.fetch.download import download

ORIGIN = "https://zenodo.org/api/records/3554128/files"
CREDIT = (
    "S. Wellington and J. Clayton, Fourteen-channel EEG with Imagined Speech (FEIS), "
    "doi:10.5281/zenodo.3369178. Open Data Commons Attribution Licence 1.0."
)

_log = logging.getLogger(__name__)

_ARCHIVE = "scottwellington/FEIS-v1.1.zip/content"
_ARCHIVE_LIMIT_BYTES = 4_000_000_000
_MEMBER_LIMIT_BYTES = 200_000_000
_MEMBERS_LIMIT_BYTES = 8_000_000_000
# What a pattern captures is the path below the dataset's folder, which it cannot leave.
_EPOCHS = re.compile(
    r"[^/]+/experiments/(\d\d/(?:articulators|resting|speaking|stimuli|thinking)\.zip)"
)
_SOUNDS = re.compile(r"[^/]+/wavs/(\d\d/(?:combined_)?wavs/\w+\.wav)")


def fetch(origin: str, folder: Path, scratch: Path) -> None:
    """Fill `folder` with each participant's epochs and sounds, out of the release's one archive."""
    notice = folder / "LICENSE"
    if notice.exists():
        _log.info("%s is complete. Delete %s to fetch it again", folder, notice)
        return
    url = f"{origin}/{_ARCHIVE}"
    partial = scratch / "FEIS-v1.1.zip"
    _log.info("downloading about 1.6 GB from %s", url)
    download(url, partial, _ARCHIVE_LIMIT_BYTES)
    try:
        with zipfile.ZipFile(partial) as archive:
            for path, member in _wanted(archive).items():
                write_atomically(folder / path, archive.read(member))
    except (zipfile.BadZipFile, zlib.error, EOFError, NotImplementedError) as error:
        partial.unlink()
        raise DeviceError(
            f"{url} is not a whole FEIS archive ({error}), and was discarded. "
            "Run the command again, or name another copy with --mirror"
        ) from error
    write_atomically(notice, CREDIT + "\n")  # last, so that it marks a complete folder
    partial.unlink()


def _wanted(archive: zipfile.ZipFile) -> dict[str, zipfile.ZipInfo]:
    wanted = {
        found[1]: member
        for member in archive.infolist()
        if (found := _EPOCHS.fullmatch(member.filename) or _SOUNDS.fullmatch(member.filename))
    }
    if not any(path.endswith(".zip") for path in wanted):
        raise zipfile.BadZipFile("it holds no recordings")
    sizes = [member.file_size for member in wanted.values()]
    if max(sizes) > _MEMBER_LIMIT_BYTES or sum(sizes) > _MEMBERS_LIMIT_BYTES:
        raise zipfile.BadZipFile("it unpacks to far more than the dataset's size")
    return wanted
