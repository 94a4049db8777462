"""Error of each fixed-point feature against floating point, on real recordings.

python benchmarks/front_end_error.py DATA
"""

import sys
from pathlib import Path

import numpy as np

sys.path.insert(0, str(Path(__file__).resolve().parent.parent))

from speechflag import read_recording
from speechflag_export.settings_json import FEATURE_NAMES
from tests.kernels.float_reference import errors


def main(data):
    face = read_recording(data / "cyton-words/aloud/P001/Sim.csv.gz").counts()[:, :4]
    scalp = read_recording(data / "daisy-scalp/scalp16.csv.gz", rate=125).counts()
    found = [errors(face, 250, 60), errors(scalp, 125, 60)]
    print("| feature | raw: median | 99th percentile | minimum phase: median | 99th percentile |")
    for feature, name in FEATURE_NAMES.items():
        pooled = [np.concatenate([each[view, feature] for each in found]) for view in (0, 1)]
        cells = [f"{value:.3f}" for error in pooled for value in np.quantile(error, [0.5, 0.99])]
        print("|", " | ".join([name, *cells]), "|")


if __name__ == "__main__":
    main(Path(sys.argv[1]))
