"""Eight simulated hours from people and generators that the model's training did not use.

python benchmarks/simulated_day.py MODEL DATA...      such as: starter data/sentences/aloud

The time is shared out among the people in DATA. Each line is one score for waking the flag.
"""

import sys
from pathlib import Path

import numpy as np
from other_day import TALK, WORD, other_day

from speechflag import load_model
from speechflag.recordings import load_dataset
from speechflag.running.detection import rescore, trace
from speechflag.scoring.day import tally_flags, total

HOURS = 8
WAKE_SCORES = (200, 216, 230, 240, 248)


def measure(model, sources, seconds):
    """For the model's own rule and each wake score: tallies, words found, and shares of talk."""
    results = {}
    for seed, source in enumerate(sources):
        day = other_day(source, seconds // len(sources), seed)
        running = model.for_recording(day)
        scored = trace(running, day)
        time = scored.centre / day.rate
        masks = {name: _during(time, day.activities, name) for name in ("chewing", "walking")}
        for wake in ("own", *WAKE_SCORES):
            margin = None if wake == "own" else max(0, wake - running.settings.on)
            flag = rescore(running.with_thresholds(idle_margin=margin), scored).speech
            tallies, words, talk = results.setdefault(wake, ([], [], []))
            frame_rate = day.rate / running.settings.hop
            tallies.append(tally_flags(day.speech_mask()[scored.centre], flag, frame_rate, masks))
            for start, end, kind in day.labels:
                inside = flag[slice(*np.searchsorted(time, [start, end]))]
                {WORD: words, TALK: talk}[kind].append(
                    inside.any() if kind == WORD else inside.mean()
                )
    return results


def show(all_results):
    print("wake  starts an hour at rest  first words  talk flagged  chewing  walking (flagged)")
    for wake in all_results[0]:
        tallies, words, talk = (
            [each for results in all_results for each in results[wake][part]] for part in range(3)
        )
        day = total(tallies)
        busy = "  ".join(
            f"{quiet.share_flagged:.1%}, {quiet.false_starts_per_hour / 60:.1f}/min"
            for _, quiet in sorted(day.activities.items())
        )
        starts = day.rest.false_starts_per_hour
        print(f"{wake:>4}  {starts:22.1f}  {np.mean(words):11.1%}  {np.mean(talk):12.1%}  {busy}")


def _during(time, intervals, name):
    spans = [(time >= start) & (time < end) for start, end, text in intervals if text == name]
    return np.any([np.zeros(len(time), bool), *spans], axis=0)


def main(model, *folders):
    recordings = load_dataset([Path(folder) for folder in folders])
    people = sorted({each.subject for each in recordings})
    seconds = HOURS * 3600 // len(people)
    results = []
    for person in people:
        own = [each for each in recordings if each.subject == person]
        results.append(measure(load_model(model), own, seconds))
        print(person)
        show(results[-1:])
    print("all")
    show(results)


if __name__ == "__main__":
    main(*sys.argv[1:])
