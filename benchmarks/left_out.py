"""What a model pooled from everyone else does for each person: personalising, mouthed and subvocal
speech, and long silence.

python benchmarks/left_out.py data/cyton-words
"""

import sys
import tempfile
from collections import defaultdict
from pathlib import Path

import numpy as np
from long_silence import false_starts_per_min, first_words_found

from speechflag import evaluate, train
from speechflag.recordings import load_dataset


def main(folder):
    sets = {name: load_dataset(folder / name) for name in ("aloud", "mouthed", "subvocal")}
    scores, starts, first_words = defaultdict(list), defaultdict(list), []

    def score(title, model, recordings):
        for result in evaluate(model, recordings)["recordings"] if recordings else ():
            scores[title].append([result["f1"], result["balanced_accuracy"]])

    for person in sorted({each.subject for each in sets["aloud"]}):
        own = {name: [each for each in sets[name] if each.subject == person] for name in sets}
        pooled = train([each for each in sets["aloud"] if each.subject != person])
        for name, recordings in own.items():
            score(f"{name}, pooled", pooled, recordings)
        first, *others = own["aloud"]
        score("two other files, pooled", pooled, others)
        score("two other files, first file alone", train(first), others)
        with tempfile.TemporaryDirectory() as scratch:
            pooled.save(Path(scratch, "pooled.tflite"))
            adapted = train(first, base=Path(scratch, "pooled.tflite"))
        score("two other files, adapted on the first", adapted, others)
        for recording in own["aloud"]:
            first_words.append(first_words_found(pooled, recording))
            for noise, rate in false_starts_per_min(pooled, recording).items():
                starts[noise].append(rate)
    for title, rows in scores.items():
        print("{:40} F1 {:.3f}  balanced accuracy {:.3f}".format(title, *np.mean(rows, axis=0)))
    for noise, rates in starts.items():
        print(
            f"{noise} noise: false starts a minute, mean {np.mean(rates):.2f}, median "
            f"{np.median(rates):.1f}, worst {max(rates):.1f}; over 1 in "
            f"{sum(rate > 1 for rate in rates)} of {len(rates)} recordings"
        )
    print(f"first words after 30 s of pink noise: {np.mean(first_words):.0%} found")


if __name__ == "__main__":
    main(Path(sys.argv[1]))
