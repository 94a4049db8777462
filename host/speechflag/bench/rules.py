"""What a device must do whatever happens to its link, checked against the events that it gave."""

import math
from collections.abc import Iterable, Sequence
from typing import NamedTuple

from speechflag.bench.console import Event

FLAG_OFF_S = 1.0
BACK_S = 3.0

Timeline = Sequence[tuple[float, Event]]  # each event, after the time at which it arrived


class Recovery(NamedTuple):
    """Seconds from a link's death to a flag held off, and from its return to detection."""

    flag_off_s: float  # or the outage's length, if it ended before the flag was held off
    back_s: float


def disorder(events: Iterable[Event]) -> list[str]:
    """Each way in which the events contradict one another."""
    problems = []
    sample = 0
    speaking = lost = False
    for event in events:
        kind = event["event"]
        if event["sample"] < sample:
            problems.append(f"{kind} at sample {event['sample']} came after sample {sample}")
        sample = event["sample"]
        if kind in ("speech_start", "speech_end"):
            if speaking == (kind == "speech_start"):
                problems.append(f"{kind} at sample {sample} did not change the flag")
            speaking = kind == "speech_start"
        elif kind in ("signal_lost", "signal_ok"):
            lost = kind == "signal_lost"
        elif kind == "frame" and event.get("speech") != speaking:
            problems.append(f"the frame at sample {sample} contradicts the flag")
        if speaking and lost:
            problems.append(f"the flag is on at sample {sample}, with no signal")
    if speaking:
        problems.append("the last speech_start has no end")
    return problems


def recovery(timeline: Timeline, down: float, up: float) -> Recovery:
    """How a device met an outage from `down` to `up`. If no frame followed, `back_s` is inf."""
    lost_at = math.inf  # since when the signal has been lost
    for time, event in timeline:
        if time <= up and event["event"] in ("signal_lost", "signal_ok"):
            lost_at = time if event["event"] == "signal_lost" else math.inf
    back_at = next((t for t, event in timeline if t > up and event["event"] == "frame"), math.inf)
    return Recovery(max(0.0, min(lost_at, up) - down), back_at - up)


def lateness(recoveries: Iterable[Recovery]) -> list[str]:
    """Each limit that was missed."""
    problems = []
    for flag_off_s, back_s in recoveries:
        if flag_off_s > FLAG_OFF_S:
            problems.append(f"the signal was shown as live {flag_off_s:.2f} s into an outage")
        if back_s == math.inf:
            problems.append("detection did not come back after an outage")
        elif back_s > BACK_S:
            problems.append(f"detection came back only {back_s:.2f} s after the link")
    return problems
