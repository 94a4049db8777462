"""Made-up days: a wearer's own utterances, set at irregular times into long rests full of life.

Prompted recordings are half speech, to a rhythm. A detector trained on them alone learns to flag
the busier half of anything, which at rest is the heartbeat.
"""

from dataclasses import dataclass, replace

import numpy as np
from numpy.typing import NDArray

from speechflag.labels.intervals import Interval
from speechflag.recordings.recording import Recording
from speechflag.simulation import life
from speechflag.simulation.face import Face
from speechflag.simulation.material import Material
from speechflag.simulation.noise import (
    Random,
    Signal,
    add_at,
    band_noise,
    high_passed,
    log_uniform,
    plateau,
)
from speechflag.simulation.talk import Talker, any_talker

_MARGIN_SECONDS = 0.45  # kept around an utterance: the face moves before and after the sound
_FADE_SECONDS = 0.12
_WITHOUT_SLOW_WAVES = 0.3  # the share of days; close pairs and some amplifiers pass only muscle
_CLEAR_MUSCLE = 2.5  # times the noise at rest


@dataclass(frozen=True)
class Habits:
    """How a day is spent. The two kinds of speech and `activity` are what may follow a rest."""

    any_face: bool = False  # made-up talk may show on any channel, not only where the wearer's did
    longest_rest_s: float = 20
    own_speech: float = 0.45
    made_up_speech: float = 0.4
    activity: float = 0.15
    talkative: float = 0.25  # the share of days that are one long conversation, with no rest at all
    fidgety: bool = False  # rest holds faint movements, so a word amid it must be clearer
    faintest_talk: float = 1.3  # in such a conversation, as a multiple of the noise at rest
    tense: float = 0  # the share of days on which the noise at rest is itself mostly muscle


def made_up_day(
    material: Material,
    random: Random,
    seconds: float,
    mains: tuple[int, ...],
    habits: Habits,
) -> Recording:
    """A labelled recording with the material's channels. `mains` are the hums that it may hold."""
    talkative = random.random() < habits.talkative
    lowest_hz = 0.0
    tense = habits.tense > 0 and random.random() < habits.tense
    if tense:  # the wearer's own utterances would bring their own kind of rest along
        material = replace(material, utterances=material.utterances[:0])
    elif habits.any_face and random.random() < _WITHOUT_SLOW_WAVES:
        lowest_hz = log_uniform(random, 5, 30)
        if material.effort.max() < _CLEAR_MUSCLE:  # nothing would be left of these utterances
            material = replace(material, utterances=material.utterances[:0])
    day = _Day(material, random, seconds, habits, talkative)
    if tense:
        day.tense_up()
    while talkative and day.now < seconds:
        day.converse()
    chances = np.array([habits.own_speech, habits.made_up_speech, habits.activity])
    chances[0] *= len(material.utterances) > 0
    chances = chances * random.uniform(0.2, 1, 3)
    episodes = (day.own_speech, day.made_up_speech, day.activity)
    while day.now < seconds:
        if day.now or random.random() < 0.8:  # some wearers are talking as they switch on
            day.rest(log_uniform(random, 1.5, habits.longest_rest_s))
        episodes[random.choice(3, p=chances / chances.sum())]()
    return day.recording(int(random.choice(mains)), lowest_hz)


class _Day:
    def __init__(
        self, material: Material, random: Random, seconds: float, habits: Habits, talkative: bool
    ) -> None:
        self._talkative = talkative
        self._own_rest = 1.0
        self._fidgety = habits.fidgety and not talkative
        self._clarity = 2 if self._fidgety else 1
        self._own_voice = len(material.utterances) > 0 and random.random() < 0.5
        self.now = 0.0
        self._material = material
        self._random = random
        self._rate = material.rate
        self._face = face = Face(random, seconds, len(material.level_uv), material.rate)
        self._real = np.zeros(face.shape, np.float32)
        self._real_power = np.zeros(
            (face.shape[0], 1), np.float32
        )  # its share, against made-up rest
        self._speech = np.zeros(face.shape[0], np.float32)
        self._activities: list[Interval] = []
        if habits.any_face:
            self._talker = any_talker(
                face, *((habits.faintest_talk, 10) if talkative else (1.8 * self._clarity, 20))
            )
        else:
            jitter = np.exp(random.normal(0, 0.3, (2, 1)) + random.normal(0, 0.2, face.shape[1]))
            self._talker = Talker(face, *(jitter * [material.effort, material.movement]))

    def rest(self, seconds: float) -> None:
        # Joins leave marks, so rest gets them too.
        for start in self._face.times(6, self.now, self.now + seconds - 0.4):
            grain = self._material.grains[self._random.integers(len(self._material.grains))]
            self._splice(start, grain, np.zeros(len(grain), bool))
        if self._fidgety:
            life.fidgets(self._face, self.now, self.now + seconds)
        self.now += seconds

    def activity(self) -> None:
        name = str(self._random.choice(list(life.ACTIVITIES)))
        perform, shortest, longest = life.ACTIVITIES[name]
        start, end = self.now, self.now + self._random.uniform(shortest, longest)
        perform(self._face, start, end)
        self._activities.append(Interval(start, end, name))
        if name != "walking" or self._random.random() < 0.7:  # people also talk as they walk
            self.now = end

    def tense_up(self) -> None:
        """Make rest differ from talk in its size and course alone, and not in its colour."""
        self._own_rest = log_uniform(self._random, 0.02, 0.3)
        self._face.broadband = log_uniform(self._random, 0.05, 0.4)
        self._face.tense(0, np.ones(self._face.shape, np.float32))

    def converse(self) -> None:
        if self._own_voice:
            self.own_speech("as spoken")
        else:
            self.made_up_speech("sentences")
            self._pause()

    def _pause(self) -> None:
        start, self.now = self.now, self.now + log_uniform(self._random, 0.4, 1.8)
        self._talker.pause(start, self.now)

    def made_up_speech(self, kind: str = "") -> None:
        random = self._random
        kind = kind or random.choice(["word", "sentences", "unbroken"], p=[0.75, 0.2, 0.05])
        shortest, longest = {"word": (0.3, 1), "sentences": (0.6, 6), "unbroken": (10, 70)}[kind]
        for index in range(random.integers(2, 8) if kind == "sentences" else 1):
            if index:
                self._pause()
            start, self.now = self.now, self.now + random.uniform(shortest, longest)
            self._talker.say(start, self.now)
            add_at(self._speech, start * self._rate, np.ones(self._rows(self.now - start), "f"))

    def own_speech(self, kind: str = "") -> None:
        random, utterances = self._random, self._material.utterances
        kind = kind or random.choice(
            ["word", "retimed", "as spoken", "unbroken"], p=[0.65, 0.15, 0.13, 0.07]
        )
        first = int(random.integers(len(utterances)))
        if kind == "word":
            self._word(first)
        elif kind == "retimed":
            for index in random.integers(len(utterances), size=random.integers(2, 6)):
                self._as_spoken(index, index)
                self.now += log_uniform(random, 0.05, 2.5) - 0.05
        elif kind == "as spoken":
            start = utterances[first, 0]
            ahead = self._material.present[start : start + self._rows(random.uniform(3, 20))]
            latest = start + np.argmin(np.append(ahead, False))
            self._as_spoken(first, max(first, int(np.searchsorted(utterances[:, 1], latest)) - 1))
        else:
            self._unbroken(self.now + log_uniform(random, 2, 40))

    def recording(self, mains: int, lowest_hz: float) -> Recording:
        face, random, material = self._face, self._random, self._material
        rest = material.rest(random, face.shape[0])
        if not self._talkative and random.random() < 0.5:
            rest = rest * self._calm()
        spliced = self._real + rest * np.sqrt(np.maximum(1 - self._real_power, 0))
        signal = self._under_other_electrodes(spliced)
        for add, share in life.BACKGROUND:
            if random.random() < share:
                add(face)
        life.hum(face, mains)
        gains = np.exp(random.normal(0, 0.4) + random.normal(0, 0.2, face.shape[1]))
        edges = np.flatnonzero(np.diff(self._speech > 0, prepend=False, append=False))
        signal = self._own_rest * signal + face.signal()
        if lowest_hz:
            signal = high_passed(signal, self._rate, lowest_hz) * random.uniform(1, 3)
        return Recording(
            signal * (material.level_uv * gains),
            self._rate,
            tuple(f"ch{number + 1}" for number in range(face.shape[1])),
            format="simulated",
            mains=mains,
            labels=tuple(Interval(*span) for span in (edges.reshape(-1, 2) / self._rate).tolist()),
            activities=tuple(self._activities),
        )

    def _calm(self) -> Signal:
        """A face relaxes further in a long rest than in a pause between utterances."""
        steps = np.arange(0, self._face.shape[0], self._rows(0.1))
        spoken = np.append(steps[self._speech[steps] > 0], np.inf)
        ahead = np.searchsorted(spoken, steps)
        distance = np.minimum(spoken[ahead] - steps, np.abs(steps - spoken[ahead - 1])) / self._rate
        relaxed = np.clip((distance - 0.5) / self._random.uniform(0.5, 3), 0, 1)
        deepest = log_uniform(self._random, 0.35, 1)
        return np.interp(np.arange(self._face.shape[0]), steps, deepest**relaxed)[:, None]

    def _under_other_electrodes(self, signal: Signal) -> Signal:
        """With noise of another colour, and on some days so much that clear speech turns faint."""
        face, random = self._face, self._random
        size = face.reach(0.3) * log_uniform(random, 0.1, 0.8)
        if random.random() < 0.5:
            effort = self._material.effort
            faintest = np.where(effort == effort.max(), _CLEAR_MUSCLE, 0.6)
            left = self._clarity * faintest * np.exp(random.uniform(0, 1.5, len(effort)))
            size = np.maximum(size, (effort / left) * (effort > _CLEAR_MUSCLE), dtype=np.float32)
        noise = band_noise(random, face.shape, self._rate, 1, 250, random.uniform(0, 0.7))
        # The brain, the tongue and the skin's own potential add slow waves, also at rest.
        slow = band_noise(
            random, (face.shape[0], 2), self._rate, 0.5, log_uniform(random, 2, 14), 0.5
        )
        reach = np.stack([face.reach(signed=True), face.reach(signed=True)])
        signal = (signal + size * noise) / np.sqrt(1 + size**2)
        return signal + slow @ reach * log_uniform(random, 0.05, 1.2)

    def _word(self, index: int) -> None:
        """One utterance or, of a sentence, a word's worth of its start and of its end."""
        start, stop = self._material.utterances[index]
        if stop - start < self._rows(1.5) or self._random.random() < 0.3:
            self._as_spoken(index, index)
            return
        half = self._rows(self._random.uniform(0.2, 0.5))
        self._append(self._before(index), start + half)
        self.now -= _FADE_SECONDS
        self._append(stop - half, self._after(index))

    def _as_spoken(self, first: int, last: int) -> None:
        self._append(self._before(first), self._after(last))

    def _unbroken(self, end: float) -> None:
        """Utterances run together with no pause between."""
        utterances, random = self._material.utterances, self._random
        index = int(random.integers(len(utterances)))
        start = self._before(index)
        while self.now < end:
            self._append(start, utterances[index, 1] - self._rows(random.uniform(0, 0.15)))
            self.now -= _FADE_SECONDS
            index = int(random.integers(len(utterances)))
            start = utterances[index, 0]
        self._append(start, self._after(index))

    def _before(self, index: int) -> int:
        utterances = self._material.utterances
        start, earlier = utterances[index, 0], utterances[index - 1, 1] if index else 0
        return max(start - self._rows(_MARGIN_SECONDS), (earlier + start) // 2)

    def _after(self, index: int) -> int:
        utterances = self._material.utterances
        stop, last = utterances[index, 1], index + 1 == len(utterances)
        later = len(self._material.signal) if last else utterances[index + 1, 0]
        return min(stop + self._rows(_MARGIN_SECONDS), (stop + later) // 2)

    def _append(self, start: int, stop: int) -> None:
        rows = slice(start, max(stop, start + 2 * self._rows(_FADE_SECONDS)))
        piece = self._material.signal[rows]
        self._splice(self.now, piece, self._material.speech[rows])
        self.now += len(piece) / self._rate

    def _splice(self, at: float, piece: Signal, speech: NDArray[np.bool_]) -> None:
        fade = self._rows(_FADE_SECONDS)
        share = np.sin(np.pi / 2 * plateau(len(piece), fade, fade))[:, None]
        # Without its offset at each end, the piece leaves no step.
        ends = np.linspace(piece[:fade].mean(axis=0), piece[-fade:].mean(axis=0), len(piece))
        add_at(self._real, at * self._rate, (piece - ends) * share)
        add_at(self._real_power, at * self._rate, share**2)
        add_at(self._speech, at * self._rate, speech.astype(np.float32))

    def _rows(self, seconds: float) -> int:
        return round(seconds * self._rate)
