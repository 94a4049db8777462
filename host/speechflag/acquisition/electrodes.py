"""What the pages and the guide say about the electrodes while someone wears them."""

from collections.abc import Mapping

import numpy as np

from speechflag.acquisition.contact import ADVICE, FULL_SCALE_UV, WINDOW_S, measure_contact
from speechflag.acquisition.history import SignalHistory
from speechflag_fw.units import UV_PER_COUNT

DEAD = ("railed", "flat")  # verdicts that leave no signal at all


def verdicts_of(history: SignalHistory, board: str | None, noisy_for_s: int = 20) -> list[str]:
    """Each channel's verdict on the newest signal, or nothing while too little has arrived.

    Speaking is noisy too, so a channel is called noisy only if it has had no quiet moment in the
    last `noisy_for_s` seconds.
    """
    _, counts, present = history.excerpt(most_seconds=noisy_for_s)
    rate = history.layout.rate
    full_scale_uv = FULL_SCALE_UV[board or "cyton"]  # a Cyton's range is the detector's

    def judged(end: int) -> list[str]:
        first = max(0, end - WINDOW_S * rate)
        rows = np.flatnonzero(present[first:end])
        if 2 * len(rows) < WINDOW_S * rate:
            return []
        microvolts = counts[first + rows].astype(np.float64) * UV_PER_COUNT
        return [c.verdict for c in measure_contact(rows / rate, microvolts, rate, full_scale_uv)]

    verdicts = judged(len(present))
    for end in range(len(present) - WINDOW_S * rate, 0, -WINDOW_S * rate):
        if "noisy" not in verdicts:
            break
        for column, earlier in enumerate(judged(end)):
            if (verdicts[column], earlier) == ("noisy", "good"):
                verdicts[column] = "good"
    return verdicts


def advice_for(verdicts: Mapping[int, str]) -> list[str]:
    """One sentence for each fault among these verdicts, which are given by column."""
    advice = []
    for fault, remedy in ADVICE.items():
        if numbers := [str(column + 1) for column in verdicts if verdicts[column] == fault]:
            channels = f"Channel{'s' * (len(numbers) > 1)} {', '.join(numbers)}"
            advice.append(f"{channels} ({fault}): {remedy}")
    return advice


def fitting_advice(verdicts: Mapping[int, str]) -> list[str]:
    """`advice_for`, and the likeliest cause for someone who has only just put them on."""
    advice = advice_for(verdicts)
    if len(verdicts) > 1 and "good" not in verdicts.values():
        advice.append("Every channel is bad: first check the reference and bias electrodes")
    elif "railed" in verdicts.values():
        advice.append("A pin without an electrode rails too: leave it out with --channels")
    return advice
