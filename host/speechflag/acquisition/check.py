"""Watches a live board, and reports each electrode's contact and the link's losses."""

import logging
import time
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from typing import Any

from speechflag.acquisition.contact import ADVICE, WINDOW_S, Contact, ContactMeter, faults
from speechflag.acquisition.feed import BoardFeed
from speechflag_fw.ports.cpython.main import stop_on_signals

log = logging.getLogger(__name__)

_POLL_S = 0.05
_REPORT_S = 0.5
_MOST_LOST = 0.01
_CYTON_CHANNELS = "12345678QWERTYUI"
_GANGLION_IMPEDANCE_S = 10
_NO_CONTACT = 200


@dataclass(frozen=True)
class Report:
    board: str
    seconds: float
    lost_share: float
    mains_hz: int
    contacts: Sequence[Contact]
    trouble: str | None = None  # why no samples arrive
    reference_kohm: int | None = None  # from a Ganglion
    poor_signal: int | None = None  # from a ThinkGear: 0 is clean

    @property
    def advice(self) -> list[str]:
        """What to mend. Nothing means that the check is passed."""
        advice = []
        if self.poor_signal:
            advice.append(
                f"The headset rates its signal as poor ({self.poor_signal} of {_NO_CONTACT}): "
                "press its sensor to the forehead and its clip to the ear"
            )
        elif self.trouble:
            advice.append(f"No signal ({self.trouble}): check the board's battery and range")
        elif not self.contacts:
            advice.append(f"Too little signal to judge: that takes {WINDOW_S} s")
        found = faults(self.contacts)
        for fault, channels in found.items():
            named = f"Channel{'s' * (len(channels) > 1)} {', '.join(map(str, channels))}"
            advice.append(f"{named} ({fault}): {ADVICE[fault]}")
        if sum(map(len, found.values())) == len(self.contacts) > 1:
            advice.append("Every channel is bad: first check the reference and bias electrodes")
        elif "railed" in found:
            advice.append("Pins without an electrode rail too: leave them out with --channels")
        if self.lost_share > _MOST_LOST and not self.poor_signal:
            advice.append(
                f"{self.lost_share:.1%} of samples were lost: move closer, charge the battery, "
                "and keep the receiver on a short cable away from USB 3 ports and WiFi"
            )
        return advice

    def as_json(self) -> dict[str, Any]:
        channels = [{**each._asdict(), "verdict": each.verdict} for each in self.contacts]
        return {
            "ok": not self.advice,
            "board": self.board,
            "seconds": self.seconds,
            "lost_share": self.lost_share,
            "mains_hz": self.mains_hz or None,
            "reference_kohm": self.reference_kohm,
            "poor_signal": self.poor_signal,
            "channels": channels,
            "advice": self.advice,
        }


def watch(
    board: str, link: Mapping[str, Any], columns: Sequence[int], seconds: float, impedance: bool
) -> Iterator[Report]:
    """Two reports a second, and a last one after `seconds` of signal or at Ctrl-C."""
    impedance = impedance and not link.get("listen_only")  # it takes a command
    kohm = _ganglion_impedance(link) if impedance and board == "ganglion" else []
    tone = impedance and board in ("cyton", "daisy")
    feed = BoardFeed(board, link)
    parser = feed.parser
    if tone:
        # The current goes to the N pins, where electrodes sit with the board's default settings.
        parser.setup = [f"z{_CYTON_CHANNELS[column]}01Z".encode() for column in columns]
        parser.stop_command = b"v"  # a reset, so that the current does not stay on
    meter = ContactMeter(board, feed.rate, tone)
    received, position, reported = 0, 0, 0

    def report() -> Report:
        contacts = [] if feed.trouble else meter.measure()
        if kohm:
            contacts = [c._replace(impedance_kohm=k) for c, k in zip(contacts, kohm, strict=False)]
        return Report(
            board,
            position / feed.rate,
            1 - received / position if position else 0.0,
            meter.mains_hz,
            [contacts[column] for column in columns] if contacts else [],
            feed.trouble,
            kohm[-1] if kohm else None,
            getattr(parser, "poor_signal", None),
        )

    end = seconds * feed.rate
    with stop_on_signals(feed.app), feed:
        while position < end and not feed.ended:
            time.sleep(_POLL_S)
            position = int(min(feed.position, end))
            samples = [sample for sample in feed.drain() if sample.position < end]
            position = max(position, samples[-1].position + 1 if samples else 0)
            received += len(samples)
            meter.add(samples)
            if position < end and position - reported >= _REPORT_S * feed.rate:
                reported = position
                yield report()
        last = report()
    yield last


def _ganglion_impedance(link: Mapping[str, Any]) -> list[int | None]:
    """Channels 1 to 4, then the reference. The board sends no samples while it measures."""
    log.info("Measuring impedance")
    feed = BoardFeed("ganglion", link)
    parser = feed.parser
    parser.measure_impedance = True
    deadline = float("inf")
    with feed:
        while min(parser.impedance_kohm) < 0 and time.monotonic() < deadline:
            time.sleep(_POLL_S)
            feed.drain()
            if feed.app.connected:
                deadline = min(deadline, time.monotonic() + _GANGLION_IMPEDANCE_S)
    return [value if value >= 0 else None for value in parser.impedance_kohm]
