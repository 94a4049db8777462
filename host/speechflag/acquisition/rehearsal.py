"""A simulated wearer who follows the calibration's prompts, for trying it without a board."""

import numpy as np

from speechflag.acquisition.guide import script
from speechflag.acquisition.protocols import ACTIVITIES, total_seconds
from speechflag.labels.intervals import Interval
from speechflag.recordings.channels import numbered
from speechflag.recordings.recording import Recording
from speechflag.simulation import life
from speechflag.simulation.face import Face
from speechflag.simulation.talk import Talker

_REACTION_S = 0.6
_DONE_EARLY_S = 0.4  # before the prompt goes
_SPARE_S = 10  # so that the signal outlasts the prompts
_REST_UV = 10.0


def prompted_wearer(channels: int, rate: int, mains: int) -> Recording:
    """Talk, chewing and blinks where the script asks for them. The labels are the talk."""
    trials = script()
    face = Face(np.random.default_rng(0), total_seconds(trials) + _SPARE_S, channels, rate)
    nearness = np.linspace(0.25, 1, channels)
    talker = Talker(face, effort=7 * nearness, movement=2 * nearness)
    speech, shown_at = [], 0.0
    for prompt in (prompt for trial in trials for prompt in trial):
        start, end = shown_at + _REACTION_S, shown_at + prompt.seconds - _DONE_EARLY_S
        if prompt.kind == "speak":
            talker.say(start, end)
            speech.append(Interval(start, end, prompt.text))
        elif activity := life.ACTIVITIES.get(ACTIVITIES.get(prompt.kind, "")):
            perform, *_ = activity
            perform(face, start, end)
        shown_at += prompt.seconds
    life.heartbeat(face)
    life.hum(face, mains)
    microvolts = _REST_UV * face.signal().astype(np.float64)
    return Recording(microvolts, rate, numbered(channels), mains=mains, labels=tuple(speech))
