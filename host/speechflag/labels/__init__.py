"""Labels: files of intervals in seconds, what they mean, and where a recording's file is found."""

from speechflag.labels.reader import read_label_file, read_labels
from speechflag.labels.sidecars import find_sidecar, is_label_file, sidecar_path
from speechflag.labels.writers import (
    check_labels_destination,
    format_labels,
    write_labels,
    write_labels_by_name,
)

__all__ = [
    "check_labels_destination",
    "find_sidecar",
    "format_labels",
    "is_label_file",
    "read_label_file",
    "read_labels",
    "sidecar_path",
    "write_labels",
    "write_labels_by_name",
]
