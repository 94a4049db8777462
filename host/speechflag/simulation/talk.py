"""Made-up speech, for the kinds of talk that the recordings at hand may lack."""

import numpy as np

from speechflag.simulation.face import Face
from speechflag.simulation.noise import Signal, add_at, bump, log_uniform, plateau, wander

_MUSCLES = 3  # such as lips, tongue and jaw


class Talker:
    """One made-up manner of speaking: a few muscles, each making a gesture or so a syllable.

    `effort` is the RMS of the muscle on each channel, and `movement` that of the skin.
    """

    def __init__(self, face: Face, effort: Signal, movement: Signal) -> None:
        random = face.random
        self._face = face
        shares = random.dirichlet(np.full(_MUSCLES, 0.7), face.shape[1]).T
        self._effort = (np.sqrt(shares) * effort).astype(np.float32)
        signs = np.stack([np.sign(face.reach(signed=True)) for _ in range(_MUSCLES)])
        self._movement = (np.sqrt(shares) * movement * signs).astype(np.float32)
        self._gesture_s = random.uniform(0.13, 0.3)
        self._together = random.uniform(0, 0.8)  # how far the muscles follow one rhythm
        self._held = random.uniform(0.15, 0.8)  # effort that lasts between gestures
        self._unevenness = random.uniform(0.3, 0.7)
        # Muscle moves before the sound, and the mouth closes after it.
        self._lead_s = random.uniform(0.05, 0.22)
        self._trail_s = random.uniform(-0.08, 0.12)
        self._in_pauses = random.uniform(0, 0.3)

    def say(self, start: float, end: float) -> None:
        """Speak from `start` to `end`."""
        face, random, rate = self._face, self._face.random, self._face.rate
        start -= self._lead_s * random.uniform(0.6, 1.4)
        samples = round((end + self._trail_s - start) * rate)
        gestures = np.full((samples, _MUSCLES), self._held, np.float32)
        for muscle in range(_MUSCLES):
            now = -random.uniform(0, 0.1)
            while now * rate < samples:
                length = self._gesture_s * random.uniform(0.5, 1.5)
                size = np.exp(self._unevenness * random.standard_normal())
                add_at(gestures[:, muscle], now * rate, bump(length * rate) * np.float32(size))
                now += length * random.uniform(0.6, 1.6)
        gestures += self._together * (gestures[:, :1] - gestures)
        edges = plateau(samples, *(rate * np.exp(random.uniform(np.log(0.04), np.log(0.3), 2))))[
            :, None
        ]
        edges = edges * np.exp(0.2 * wander(random, (samples, 1), 1.5 * rate))
        face.tense(start, np.sqrt(gestures**2 @ self._effort**2) * edges)
        course = wander(random, (samples, _MUSCLES), self._gesture_s * rate)
        face.move(start, course @ self._movement * edges)

    def pause(self, start: float, end: float) -> None:
        """Draw breath between sentences, with the mouth not quite at rest."""
        face, rate = self._face, self._face.rate
        samples = round((end - start) * rate)
        course = np.exp(0.4 * wander(face.random, (samples, _MUSCLES), 0.25 * rate))
        face.tense(start, np.sqrt(course**2 @ self._effort**2) * self._in_pauses)


def any_talker(face: Face, faintest: float, loudest: float) -> Talker:
    """From a murmur under one electrode to loud talk under all, with or without movement."""
    random = face.random
    effort = face.reach(log_uniform(random, 0.15, 1)) * log_uniform(random, faintest, loudest)
    moves = random.random() < 0.5
    return Talker(face, effort, face.reach() * (log_uniform(random, 1, loudest) * moves))
