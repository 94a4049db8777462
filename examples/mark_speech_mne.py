"""Marks speech in a recording as BAD_speech, so that MNE leaves it out of epochs and ICA.

python examples/mark_speech_mne.py starter session.edf marked_raw.fif
"""

import argparse

import mne

import speechflag

# The muscles move before the flag rises.
MARGIN_S = 0.2

parser = argparse.ArgumentParser()
parser.add_argument("model")
parser.add_argument("recording")
parser.add_argument("out")
parser.add_argument("--channels", help="the electrodes on the face, such as 1-4 or EMG1,EMG2")
args = parser.parse_args()

raw = mne.io.read_raw(args.recording, preload=True)
events = speechflag.detect(args.model, raw, channels=args.channels)
speech = speechflag.speech_intervals(events)
for start, end in speech:
    start = max(0.0, start - MARGIN_S)
    # Our times count from the first sample, and a Raw's annotations from the measurement's start.
    raw.annotations.append(raw.first_time + start, end - start, "BAD_speech")
raw.save(args.out)
print(f"marked {len(speech)} utterances")
