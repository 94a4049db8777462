"""`calibrate` on the first minute of each session, scored on the rest of it beside `starter`.

python benchmarks/calibration.py DATA      such as: data/sentences/aloud
"""

import sys
import time
from pathlib import Path

import numpy as np

from speechflag import load_model
from speechflag.calibration import calibrate
from speechflag.recordings import load_dataset
from speechflag.running.detection import trace
from speechflag.scoring.metrics import frame_scores
from speechflag.scoring.splits import excerpt


def accuracy_after(model, recording, row):
    scored = trace(model, recording)
    later = scored.centre >= row
    truth = recording.speech_mask()[scored.centre[later]]
    return frame_scores(truth, scored.speech[later])["balanced_accuracy"]


def main(folder):
    starter, people = load_model("starter"), {}
    print("balanced accuracy before and after, and seconds")
    for recording in load_dataset([Path(folder)]):
        minute = 60 * recording.rate
        began = time.process_time()
        model = calibrate([excerpt(recording, 0, minute)], starter).model
        seconds = time.process_time() - began
        row = [*(accuracy_after(each, recording, minute) for each in (starter, model)), seconds]
        people.setdefault(recording.subject, []).append(row)
        print("{:20} {:.3f} {:.3f} {:5.1f}".format(recording.subject, *row))
    means = np.mean([np.mean(rows, axis=0) for rows in people.values()], axis=0)
    print("{:20} {:.3f} {:.3f} {:5.1f}".format("mean over people", *means))


if __name__ == "__main__":
    main(*sys.argv[1:])
