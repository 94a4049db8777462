"""One sitting: board, microphone, prompts and page, run together until the take is over."""

import logging
import math
import time
from collections.abc import Mapping, Sequence
from contextlib import ExitStack
from dataclasses import dataclass
from typing import Any

import numpy as np

from speechflag.acquisition.conductor import PAUSE, Conductor
from speechflag.acquisition.electrodes import DEAD, verdicts_of
from speechflag.acquisition.feed import BoardFeed, Sample
from speechflag.acquisition.folder import describe_dataset
from speechflag.acquisition.history import SignalHistory
from speechflag.acquisition.listener import Listener
from speechflag.acquisition.microphone import SoundSource, open_sound_source
from speechflag.acquisition.prompt_server import PromptServer
from speechflag.acquisition.protocols import PROTOCOLS, Item, Trial, total_seconds
from speechflag.acquisition.readiness import alarms, problems_before_start
from speechflag.acquisition.stimuli import Stimuli
from speechflag.acquisition.take import MAX_HOURS, Take
from speechflag.acquisition.writer import TakeWriter
from speechflag.common.wiring import wiring_of
from speechflag.recordings import ReadOptions
from speechflag.recordings.channels import numbered
from speechflag.recordings.recording import Recording
from speechflag_fw.boards import SPECS
from speechflag_fw.ports.cpython.signals import stop_on_signals

log = logging.getLogger(__name__)

_TICK_S = 0.02
_MEASURE_CONTACT_EVERY_S = 1.0
_NOISY_FOR_S = 8  # longer than the few words that test the microphone
# A board that is only out of range streams on, and starting it again would lose over a second.
_PATIENCE_MS = 20_000
_PROGRESS_LINES = 4  # in the terminal, for each take


@dataclass(frozen=True)
class TakeRequest:
    """The take that the user has asked for."""

    take: Take
    board: str
    protocol: str
    items: Sequence[Item]
    trials: Sequence[Trial]
    seed: int
    settings: ReadOptions  # for a new dataset.toml
    columns: Sequence[int]  # those that have electrodes
    most_seconds: float  # of signal
    link: Mapping[str, Any]
    microphone: str | None = None
    page_port: int = 0
    open_browser: bool = True
    start_at_once: bool = False


def run_session(request: TakeRequest) -> None:
    """Record the take. Its files exist afterwards unless it never started."""
    feed = BoardFeed(request.board, request.link)
    feed.app.patience_ms = _PATIENCE_MS
    stimuli = Stimuli(request.take.sound)
    with ExitStack() as stack:
        sound = stack.enter_context(open_sound_source(request.microphone, feed))
        server = stack.enter_context(PromptServer(stimuli.wav, request.page_port))
        stack.enter_context(stop_on_signals(feed.app))
        stack.enter_context(feed)
        _Session(request, feed, sound, server, stimuli).run()


def _layout(board: str) -> Recording:
    spec = SPECS[board]
    return Recording(np.zeros((0, spec.channels)), spec.rate, numbered(spec.channels))


class _Session:
    def __init__(
        self,
        request: TakeRequest,
        feed: BoardFeed,
        sound: SoundSource,
        server: PromptServer,
        stimuli: Stimuli,
    ) -> None:
        self._request = request
        self._feed = feed
        self._sound = sound
        self._server = server
        self._stimuli = stimuli
        self._conductor = Conductor(request.trials)
        self._history = SignalHistory(_layout(request.board), _NOISY_FOR_S)
        self._listener = Listener(sound.rate)
        self._writer: TakeWriter | None = None
        self._end_position = math.inf  # where the take reaches its greatest length
        self._paused = not request.start_at_once
        self._stopped = False
        self._page_is_offered = False
        self._prompts_shown = 0
        self._verdicts: dict[int, str] = {}
        self._contact_measured_at = 0.0
        self._accepted_columns: set[int] = set()  # dead when the wearer chose to go on
        self._alarms: dict[str, str] = {}
        self._logged_trouble: str | None = None
        self._logged_progress = 0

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
        if not self._page_is_offered:
            if not samples and not feed.position:  # a board that fails to start is reported first
                return feed.ended
            self._offer_page()
        self._obey_page()
        if not self._writer and not self._paused and samples:
            self._begin_take(samples[0].position)

        if self._writer:
            self._writer.add_samples([s for s in samples if s.position < self._end_position])
        for block in self._sound.drain():
            if self._writer:
                self._writer.add_sound(block)
            self._listener.add_sound(block)
        self._measure_contact(samples)
        if self._writer:
            self._advance_prompts(self._writer)
            self._raise_alarms()
            reached = samples[-1].position + 1 if samples else feed.position
            if reached >= self._end_position:
                log.info("The take has reached its length of %g s", self._request.most_seconds)
            self._stopped |= reached >= self._end_position or self._conductor.finished
        self._server.show(self._view())
        return self._stopped or feed.ended or self._sound.ended

    def _offer_page(self) -> None:
        self._page_is_offered = True
        log.info("The prompts are at %s", self._server.url)
        if self._request.open_browser:
            self._server.open_in_browser()

    def _obey_page(self) -> None:
        commands = self._server.commands
        while not commands.empty():
            command = commands.get()
            self._stopped |= command == "stop"
            self._paused = command != "start"
            if command == "start":
                self._accepted_columns = {c for c, v in self._verdicts.items() if v in DEAD}
        if not self._server.open_pages and not self._request.start_at_once:
            self._paused = True  # nobody would see the prompts

    def _begin_take(self, position: int) -> None:
        request = self._request
        describe_dataset(request.take, request.settings)
        about = {"protocol": request.protocol, "seed": request.seed}
        wiring = wiring_of(request.board, request.link)
        self._writer = TakeWriter(request.take, request.board, self._sound.rate, about, wiring)
        self._end_position = position + request.most_seconds * self._feed.rate
        log.info("Recording %s. Ctrl-C finishes early", request.take.signal)

    def _measure_contact(self, samples: Sequence[Sample]) -> None:
        for sample in samples:
            if lost := sample.position - self._history.position:
                self._history.skip(lost)
            self._history.push(sample.counts)
        now = self._feed.now()
        if self._feed.trouble:
            self._verdicts = {}
        elif now - self._contact_measured_at >= _MEASURE_CONTACT_EVERY_S and (
            verdicts := verdicts_of(self._history, self._request.board, _NOISY_FOR_S)
        ):
            self._contact_measured_at = now
            self._verdicts = {column: verdicts[column] for column in self._request.columns}

    def _advance_prompts(self, writer: TakeWriter) -> None:
        trouble = self._feed.trouble
        if trouble and not self._logged_trouble:
            log.warning("The board's signal is lost (%s). The prompts wait for it", trouble)
        elif self._logged_trouble and not trouble:
            log.info("The board's signal is back")
        self._logged_trouble = trouble
        now = self._feed.now()
        if self._conductor.advance(now, held=self._paused or bool(trouble)):
            prompt = self._conductor.prompt
            self._prompts_shown += 1
            writer.add_prompt(now, prompt)
            self._stimuli.note(prompt, writer.sound_seconds)
            self._listener.add_prompt(now, prompt)
            share, text = self._progress()
            if int(share * _PROGRESS_LINES) > self._logged_progress:
                self._logged_progress = int(share * _PROGRESS_LINES)
                log.info("%s", text)

    def _raise_alarms(self) -> None:
        watched = {c: v for c, v in self._verdicts.items() if c not in self._accepted_columns}
        earlier, self._alarms = self._alarms, alarms(watched, self._listener)
        for key in self._alarms.keys() - earlier.keys():
            log.warning("%s", self._alarms[key])

    def _progress(self) -> tuple[float, str]:
        """The share of the take that is done, and the same in words."""
        request, feed = self._request, self._feed
        whole = min(total_seconds(request.trials), request.most_seconds)
        until_longest = min((self._end_position - feed.position) / feed.rate, request.most_seconds)
        left = max(0.0, min(self._conductor.seconds_left(feed.now()), until_longest))
        if not request.items and request.most_seconds >= MAX_HOURS * 3600:
            return 0.0, f"{(whole - left) // 60:.0f} min recorded"
        share = max(0.0, 1 - left / whole)
        minutes = f"about {round(left / 60)} min" if left > 50 else "under a minute"
        return round(share, 3), f"{share:.0%} done, {minutes} left"

    def _view(self) -> dict[str, Any]:
        prompt = self._conductor.prompt
        share, text = self._progress()
        view = {"number": self._prompts_shown, "progress": {"share": share, "text": text}}
        if prompt is PAUSE:
            return {**view, "panel": self._panel()}
        shown = prompt._replace(seconds=0)._asdict()  # JSON has no infinity
        return {**view, "prompt": shown, "alarms": [*self._alarms.values()]}

    def _panel(self) -> dict[str, Any]:
        request, feed = self._request, self._feed
        message = PROTOCOLS[request.protocol].instructions
        problems = problems_before_start(self._verdicts, self._listener)
        if not self._paused:
            title, button = "Waiting for the board", ""
            message = "Check its battery and range. The prompts go on once it is back."
        elif self._writer:
            title, button = "Paused, still recording", "Continue"
        elif problems or feed.trouble:
            title, button = "Not ready yet", "Start anyway"
        else:
            title, button = "Ready" if self._verdicts else "Measuring contact", "Start"
        return {
            "title": title,
            "message": message,
            "button": button,
            "palette": request.items if request.protocol == "colour-naming" else (),
            "board": f"{request.board}, {feed.trouble or 'receiving'}",
            "electrodes": [(column + 1, verdict) for column, verdict in self._verdicts.items()],
            "microphone": self._listener.verdict,
            "level": self._listener.level_db,
            "problems": problems,
        }
