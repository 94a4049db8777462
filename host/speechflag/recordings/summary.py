"""What `inspect` says of a recording."""

from collections import Counter
from datetime import UTC, datetime
from typing import Any

import numpy as np

from speechflag.common.terminal import printable
from speechflag.recordings.quality import dead_channels
from speechflag.recordings.recording import Recording

_SHOWN_WORDS = 8


def summarise(recording: Recording) -> dict[str, Any]:
    """Facts about the chosen channels, which keep their numbers in the file."""
    columns, present = recording.columns, recording.present()
    railed, flat = dead_channels(recording)
    signals = (recording.microvolts[:, column][present] for column in columns)
    means, spreads = np.round([(signal.mean(), signal.std()) for signal in signals], 3).T.tolist()
    return {
        "format": recording.format,
        "rate": recording.rate,
        "channels": len(columns),
        "samples": int(present.sum()),
        "first_uv": [float(recording.microvolts[0, column]) for column in columns],
        "railed": [column + 1 for column in railed],
        "gaps": len(recording.gaps),
        "lost_samples": sum(gap.length for gap in recording.gaps),
        "seconds": recording.duration,
        "start_time": recording.start_time and round(recording.start_time, 3),
        "mains": recording.mains,
        "channel_numbers": [column + 1 for column in columns],
        "channel_names": [recording.channel_names[column] for column in columns],
        "flat": [column + 1 for column in flat],
        "mean_uv": means,
        "std_uv": spreads,
        "other_columns": list(recording.other_columns),
        "labels": _labels(recording),
        "epochs": dict(Counter(epoch.stage for epoch in recording.epochs)),
        "notes": list(recording.notes),
    }


def _labels(recording: Recording) -> dict[str, Any] | None:
    if recording.labels is None:
        return None
    return {
        "source": recording.label_source,
        "count": len(recording.labels),
        "speech_seconds": int(recording.speech_mask().sum()) / recording.rate,
        "texts": dict(Counter(label.text for label in recording.labels).most_common()),
    }


def describe(summary: dict[str, Any]) -> str:
    """A summary as a page for people."""
    facts = {
        "format": summary["format"],
        "signal": "{channels} channels at {rate} Hz; {samples} samples, {seconds:.1f} s",
        "gaps": "{gaps}, of {lost_samples} samples in all" if summary["gaps"] else "none",
    }
    facts = {name: fact.format(**summary) for name, fact in facts.items()}
    if summary["start_time"]:
        facts["start"] = f"{datetime.fromtimestamp(summary['start_time'], UTC):%F %T} UTC"
    if summary["mains"]:
        facts["mains"] = f"{summary['mains']} Hz"
    facts["labels"] = "none"
    if labels := summary["labels"]:
        facts["labels"] = "{count} from {source}, {speech_seconds:.1f} s of speech".format(**labels)
        facts["words"] = _tally(labels["texts"])
    facts["epochs"] = _tally(summary["epochs"])
    facts["not signal"] = _listed(list(dict.fromkeys(summary["other_columns"])))
    lines = [f"{name:<12}{fact}" for name, fact in facts.items() if fact]
    return "\n".join(printable(line) for line in (*lines, "", *_channel_table(summary)))


def _channel_table(summary: dict[str, Any]) -> list[str]:
    width = max(4, *map(len, summary["channel_names"]))
    lines = [f"channel  {'name':<{width}}{'first µV':>14}{'mean µV':>14}{'std µV':>12}"]
    keys = ("channel_numbers", "channel_names", "first_uv", "mean_uv", "std_uv")
    for number, name, first, mean, spread in zip(*(summary[key] for key in keys), strict=True):
        state = next((f"  {key}" for key in ("railed", "flat") if number in summary[key]), "")
        lines.append(
            f"{number:>7}  {name:<{width}}{first:>14.2f}{mean:>14.2f}{spread:>12.2f}{state}"
        )
    return lines


def _tally(counts: dict[str, int]) -> str:
    return _listed([f"{text} ({count})" for text, count in counts.items()])


def _listed(words: list[str]) -> str:
    more = len(words) - _SHOWN_WORDS
    return ", ".join(words[:_SHOWN_WORDS]) + (f" and {more} more" if more > 0 else "")
