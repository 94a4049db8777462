"""Trains the model that comes with the package, and writes it into the source tree.

    speechflag fetch cyton-words
    python model_export/make_starter.py data/cyton-words

Its only real data is the Cyton words of Mateus de Aquino Batista (BSD 3-Clause), aloud and mouthed.
"""

import sys
from pathlib import Path

from speechflag import train
from speechflag.running.model import STARTER_PATH

if __name__ == "__main__":
    if len(sys.argv) != 2:
        sys.exit(__doc__)
    folders = [Path(sys.argv[1]) / manner for manner in ("aloud", "mouthed")]
    train(folders, preset="starter", progress=True).save(STARTER_PATH)
