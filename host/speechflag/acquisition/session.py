"""One sitting: board, microphone, prompts and page, run together until the take is over."""

import logging
import os
import sys
import threading
import time
import webbrowser
from collections.abc import Mapping, Sequence
from contextlib import ExitStack
from dataclasses import dataclass
from typing import Any

import numpy as np

from speechflag.acquisition.conductor import PAUSE, Conductor
from speechflag.acquisition.contact import ContactMeter, faults
from speechflag.acquisition.feed import BoardFeed
from speechflag.acquisition.folder import describe_dataset
from speechflag.acquisition.microphone import Source, open_source
from speechflag.acquisition.protocols import PROTOCOLS, Item, Trial
from speechflag.acquisition.server import PromptServer
from speechflag.acquisition.stimuli import Stimuli
from speechflag.acquisition.take import Take
from speechflag.acquisition.writer import TakeWriter
from speechflag.recordings import ReadOptions
from speechflag_fw.ports.cpython.main import stop_on_signals

log = logging.getLogger(__name__)

_TICK_S = 0.02
_CONTACT_S = 1.0
# A board that is only out of range streams on, and starting it again would lose over a second.
_PATIENCE_MS = 20_000


@dataclass(frozen=True)
class Plan:
    take: Take
    board: str
    protocol: str
    items: Sequence[Item]
    trials: Sequence[Trial]
    seed: int
    settings: ReadOptions  # for a new dataset.toml
    columns: Sequence[int]  # those that have electrodes
    seconds: float  # of signal, at most
    link: Mapping[str, Any]
    microphone: str | None = None
    page_port: int = 0
    open_browser: bool = True
    start_at_once: bool = False


def run_session(plan: Plan) -> None:
    """Record the take. Its files exist afterwards unless it never started."""
    feed = BoardFeed(plan.board, plan.link)
    feed.app.patience_ms = _PATIENCE_MS
    stimuli = Stimuli(plan.take.sound)
    with ExitStack() as stack:
        source = stack.enter_context(open_source(plan.microphone, feed))
        server = stack.enter_context(PromptServer(stimuli.wav, plan.page_port))
        stack.enter_context(stop_on_signals(feed.app))
        stack.enter_context(feed)
        _Session(plan, feed, source, server, stimuli).run()


class _Session:
    def __init__(
        self, plan: Plan, feed: BoardFeed, source: Source, server: PromptServer, stimuli: Stimuli
    ) -> None:
        self._plan = plan
        self._feed = feed
        self._source = source
        self._server = server
        self._stimuli = stimuli
        self._conductor = Conductor(plan.trials)
        self._meter = ContactMeter(plan.board, feed.rate)
        self._writer: TakeWriter | None = None
        self._first = 0  # position of the take's first sample
        self._paused = not plan.start_at_once
        self._stopped = False
        self._trouble: str | None = None
        self._prompts_shown = 0
        self._level_db = -90.0
        self._electrodes = "measuring"
        self._measured = 0.0
        self._invited = False

    def run(self) -> None:
        title = "The recorder has stopped"
        try:
            while not self._tick():
                time.sleep(_TICK_S)
            title = "Finished. Thank you"
        finally:
            if self._writer:
                self._writer.close(self._feed.now())
            message = "You can close this page. The terminal says what was saved."
            self._server.show({"panel": {"title": title, "message": message, "ended": True}})

    def _tick(self) -> bool:
        """Do what is due, and return whether the take is over."""
        feed = self._feed
        samples = feed.drain()
        if not self._invited:
            if not samples and not feed.position:  # a board that fails to start is reported first
                return feed.ended
            self._invite()
        self._obey()
        if not self._writer and not self._paused and samples:
            describe_dataset(self._plan.take, self._plan.settings)
            about = {"protocol": self._plan.protocol, "seed": self._plan.seed}
            self._writer = TakeWriter(self._plan.take, self._plan.board, self._source.rate, about)
            self._first = samples[0].position
            log.info("Recording %s. Ctrl-C finishes early", self._plan.take.signal)

        last = self._first + self._plan.seconds * feed.rate
        self._meter.add(samples)
        if self._writer:
            self._writer.add_samples([sample for sample in samples if sample.position < last])
        for block in self._source.drain():
            self._level_db = round(20 * np.log10(np.abs(block.samples / 32768).max() + 3e-5))
            if self._writer:
                self._writer.add_sound(block)
        if self._writer:
            self._prompt(self._writer)
            reached = samples[-1].position + 1 if samples else feed.position
            if reached >= last:
                log.info("The take has reached its length of %g s", self._plan.seconds)
            self._stopped |= reached >= last or self._conductor.finished
        self._server.show(self._view())
        return self._stopped or feed.ended or self._source.ended

    def _invite(self) -> None:
        self._invited = True
        log.info("The prompts are at %s", self._server.url)
        # Without a desktop, a text browser would take over the terminal.
        desktop = sys.platform != "linux" or {"DISPLAY", "WAYLAND_DISPLAY"} & os.environ.keys()
        if self._plan.open_browser and desktop:
            # Some browsers do not return until they are closed.
            threading.Thread(target=webbrowser.open, args=(self._server.url,), daemon=True).start()

    def _obey(self) -> None:
        commands = self._server.commands
        while not commands.empty():
            command = commands.get()
            self._stopped |= command == "stop"
            self._paused = command != "start"
        if not self._server.pages and not self._plan.start_at_once:
            self._paused = True  # nobody would see the prompts

    def _prompt(self, writer: TakeWriter) -> None:
        trouble = self._feed.trouble
        if trouble and not self._trouble:
            log.warning("The board's signal is lost (%s). The prompts wait for it", trouble)
        elif self._trouble and not trouble:
            log.info("The board's signal is back")
        self._trouble = trouble
        now = self._feed.now()
        if self._conductor.advance(now, held=self._paused or bool(trouble)):
            self._prompts_shown += 1
            writer.add_prompt(now, self._conductor.prompt)
            self._stimuli.note(self._conductor.prompt, writer.sound_seconds)

    def _view(self) -> dict[str, Any]:
        prompt = self._conductor.prompt
        if prompt is PAUSE:
            return {"number": self._prompts_shown, "panel": self._panel()}
        return {"number": self._prompts_shown, "prompt": prompt._replace(seconds=0)._asdict()}

    def _panel(self) -> dict[str, Any]:
        plan, feed = self._plan, self._feed
        if feed.now() - self._measured >= _CONTACT_S and (contacts := self._meter.measure()):
            self._measured = feed.now()
            found = faults(contacts[column] for column in plan.columns)
            listed = (f"{fault}: {', '.join(map(str, on))}" for fault, on in found.items())
            self._electrodes = "; ".join(listed) or "all good"
        message = PROTOCOLS[plan.protocol].instructions
        if not self._paused:
            title, button = "Waiting for the board", ""
            message = "Check its battery and range. The prompts go on once it is back."
        elif self._writer:
            title, button = "Paused, still recording", "Continue"
        else:
            title, button = "Ready", "Start"
            seconds = sum(prompt.seconds for trial in plan.trials for prompt in trial)
            if seconds < plan.seconds:
                message += f"\nThis takes about {max(1, round(seconds / 60))} min."
        return {
            "title": title,
            "message": message,
            "button": button,
            "palette": plan.items if plan.protocol == "colour-naming" else (),
            "board": f"{plan.board}, {feed.trouble or 'receiving'}",
            "electrodes": "unknown" if feed.trouble else self._electrodes,
            "level": self._level_db,
            "progress": self._conductor.progress,
        }
