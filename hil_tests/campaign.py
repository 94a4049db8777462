"""Seeded fault runs. The tests take the first few; benchmarks/fault_campaign.py takes 1,000."""

import random
from typing import NamedTuple

from speechflag.bench.boards import BOARDS
from speechflag.bench.faults import CALM_S, OUTAGES, PACKET_FAULTS, RECOVERY_S, TIMED_FAULTS

KINDS = (
    ("daisy", {}),
    ("cyton", {}),
    ("ganglion", {"firmware": 3}),
    ("thinkgear", {}),
    ("ganglion", {"firmware": 2}),
)


class Case(NamedTuple):
    board: str
    link: dict
    faults: str
    seconds: int


def draw_case(seed):
    """One or two outages, perhaps a burst or a loose electrode, and up to 5% of each damage."""
    draw = random.Random(seed)
    board, link = KINDS[seed % len(KINDS)]
    possible = sorted(BOARDS[board].faults)
    timed = draw.sample([name for name in possible if name in OUTAGES], draw.choice((1, 1, 2)))
    timed += [name for name in ("burst", "electrode") if draw.random() < 0.3]
    lengths = {name: round(draw.uniform(*TIMED_FAULTS[name]), 3) for name in timed}
    shares = {
        name: draw.choice((0.001, 0.01, 0.05))
        for name in possible
        if name in PACKET_FAULTS and draw.random() < 0.4
    }
    seconds = sum(s + (RECOVERY_S if name in OUTAGES else CALM_S) for name, s in lengths.items())
    faults = ",".join(f"{name}={size}" for name, size in (lengths | shares).items())
    return Case(board, link, faults, int(seconds + CALM_S) + 2)
