"""Speech labels: files of intervals in seconds, and where a recording's file is found."""

from speechflag.labels.audacity import format_labels, write_labels
from speechflag.labels.reader import read_labels
from speechflag.labels.sidecars import find_sidecar, is_label_file, sidecar_path

__all__ = [
    "find_sidecar",
    "format_labels",
    "is_label_file",
    "read_labels",
    "sidecar_path",
    "write_labels",
]
