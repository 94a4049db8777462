"""Guides a wearer through two minutes of rest, reading and other acts, with no microphone."""

from collections.abc import Sequence
from random import Random

from speechflag.acquisition.conductor import PAUSE, Conductor
from speechflag.acquisition.history import SignalHistory
from speechflag.acquisition.protocols import (
    ACTIVITIES,
    ACTIVITY_LATE_S,
    Prompt,
    Trial,
    total_seconds,
)
from speechflag.common.errors import DeviceError
from speechflag.labels.intervals import Interval
from speechflag.recordings.recording import Recording

INTRODUCTION = (
    "Sit as you usually do. Read each sentence aloud once, in your usual voice, as soon as it "
    "appears. In between, stay silent and do what the screen asks. No microphone is used."
)

# Between them they move the lips, the jaw and the tongue in most of the ways that English does.
_SENTENCES = (
    "Maybe we should paint the boat blue.",
    "The little kitten is asleep again.",
    "How far is it to the harbour?",
    "Please put both maps in my bag.",
    "I can see the city in the distance.",
    "Would you like some more juice?",
    "Five of them arrived on Thursday.",
    "Our old car is making a loud noise.",
    "She is singing in the next room.",
    "Remember to buy milk and pepper.",
    "It all looks good to me.",
    "Why not go out for a short walk?",
)
_ACTS = (
    ("chew", "Chew, lips closed"),
    ("blink", "Blink, softly and hard"),
    ("turn", "Turn your head and nod"),
)
_SENTENCES_BEFORE_AN_ACT = 2
_FIRST_REST_S = 12  # the filters settle during the first of it
_LONG_REST_S = 7
_ACT_S = 4
_REACTION_S = 1.2
_SECONDS_PER_LETTER = 0.07  # a slow reader's pace
_KEPT_S = 600  # leaves room for the time that a lost signal takes to come back


def script() -> list[Trial]:
    """Two halves that each hold every act, so that one can be held out from fitting."""
    # Uneven rests, so that nothing can be learnt from the rhythm; but the same every time.
    random = Random(0)

    def rest(seconds: float) -> Prompt:
        return Prompt("still", seconds, "Rest")

    trials: list[Trial] = [(rest(_FIRST_REST_S),)]
    for number, sentence in enumerate(_SENTENCES, 1):
        seconds = _REACTION_S + _SECONDS_PER_LETTER * len(sentence)
        trials.append(
            (Prompt("speak", seconds, sentence, sentence), rest(random.uniform(1.6, 2.8)))
        )
        if number % _SENTENCES_BEFORE_AN_ACT == 0:
            place = (number // _SENTENCES_BEFORE_AN_ACT - 1) % len(_ACTS)
            kind, text = _ACTS[place]
            after_s = _LONG_REST_S if place == len(_ACTS) - 1 else random.uniform(2, 2.8)
            trials.append((Prompt(kind, _ACT_S, text), rest(after_s)))
    return trials


class Guide:
    """A source's sink that steps through the script, timed by the samples that it is given.

    Whoever shows the prompts reads `prompt`, which is PAUSE while there is no signal. A trial
    that a lost signal interrupts is run again. `layout` is the source's.
    """

    def __init__(self, layout: Recording) -> None:
        trials = script()
        self.history = SignalHistory(layout, _KEPT_S)
        self.total_seconds = total_seconds(trials)
        self._conductor = Conductor(trials)
        self._labels: list[Interval] = []
        self._activities: list[Interval] = []

    @property
    def prompt(self) -> Prompt:
        """What the wearer is to do now."""
        return self._conductor.prompt

    @property
    def finished(self) -> bool:
        """Whether the script is over. Later samples are ignored."""
        return self._conductor.finished

    @property
    def seconds_left(self) -> float:
        """How long the rest of the script takes, if the signal holds."""
        return self._conductor.seconds_left(self._now)

    def push(self, row: Sequence[int]) -> None:
        if not self.finished:
            self._advance(held=False)
            self.history.push(row)

    def skip(self, count: int) -> None:
        if not self.finished:
            self.history.skip(count)

    def lose_signal(self, reason: bytes) -> None:
        self._advance(held=True)

    def finish(self) -> None:
        """Nothing is held back."""

    def recording(self) -> Recording:
        """The signal. Its labels are the times of the prompts, so they are wider than the speech.

        Raises DeviceError if the script has not been run to its end.
        """
        recording = self.history.recording(self._labels, self._activities)
        if recording is None or not self.finished:
            raise DeviceError(
                f"the signal ended with {self.seconds_left:.0f} s of the calibration still to "
                "come, so nothing is fitted. Start again"
            )
        return recording

    @property
    def _now(self) -> float:
        return self.history.position / self.history.layout.rate

    def _advance(self, held: bool) -> None:
        now = self._now
        if self._conductor.advance(now, held) and self.prompt is not PAUSE:
            kind, end = self.prompt.kind, now + self.prompt.seconds
            # Labelled to its planned end even if it is interrupted: people finish a sentence.
            if kind == "speak":
                self._labels.append(Interval(now, end, self.prompt.value))
            elif kind in ACTIVITIES:
                self._activities.append(Interval(now, end + ACTIVITY_LATE_S, ACTIVITIES[kind]))
