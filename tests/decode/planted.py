"""Simulated trials with a known effect. They show that a method works, not how well."""

from dataclasses import replace

import numpy as np

from speechflag.decode import significance
from speechflag.recordings import Epoch, Interval, Recording
from speechflag.simulation.wearer import simulate_wearer

WORDS = ("não", 'say "yes"', "stop")


def spoken_words(seconds, seed):
    """The simulated wearer, on whom each word also pulls one electrode."""
    recording = simulate_wearer(seconds, channels=4, rate=250, seed=seed)
    signal, labels = recording.microvolts.copy(), []
    kinds = np.random.default_rng(seed).permutation(len(recording.labels)) % len(WORDS)
    for (start, end, _), kind in zip(recording.labels, kinds, strict=True):
        first, stop = round(start * 250), round(end * 250)
        signal[first:stop, kind] += 80 * np.hanning(stop - first)
        labels.append(Interval(start, end, WORDS[kind]))
    return replace(recording, microvolts=signal, labels=tuple(labels), subject=f"S{seed}")


def thought_answers(answers, seed=0, rate=128, seconds=7, effect=12.0, **fields):
    """One channel on which a yes brings alpha and beta, and a no does not."""
    random = np.random.default_rng(seed)
    time = np.arange(seconds * rate) / rate
    rhythms = sum(np.sin(2 * np.pi * hertz * time) for hertz in (8.5, 11, 14, 22))
    trials = [
        random.normal(0, 10, len(time)) + effect * (answer == "yes") * rhythms for answer in answers
    ]
    labels = tuple(Interval(at * seconds, (at + 1) * seconds, a) for at, a in enumerate(answers))
    fields = {"subject": f"S{seed}", "labels": labels, **fields}
    return Recording(np.concatenate(trials)[:, None], rate, ("ch1",), **fields)


def mixed(labels, each, seed=0):
    return np.random.default_rng(seed).permutation(np.repeat(labels, each)).tolist()


def phone_epochs(phones, marked, stage="thinking", seconds=1, rate=128):
    """Two channels, with a 20 Hz rhythm in the epochs of the `marked` phones."""
    random = np.random.default_rng(0)
    rows = seconds * rate
    signal = random.normal(4200, 10, (len(phones), rows, 2))
    for epoch, phone in zip(signal, phones, strict=True):
        if phone in marked:
            epoch += (
                30 * np.sin(2 * np.pi * (20 * np.arange(rows) / rate + random.random()))[:, None]
            )
    epochs = tuple(Epoch(at * rows, (at + 1) * rows, each, stage) for at, each in enumerate(phones))
    return Recording(signal.reshape(-1, 2), rate, ("F3", "F4"), epochs=epochs, subject="01")


def relabelled(trial_set, seed=0):
    """The same trials with their labels shuffled."""
    labels = np.random.default_rng(seed).permutation([trial.label for trial in trial_set.trials])
    trials = [
        trial._replace(label=str(label))
        for trial, label in zip(trial_set.trials, labels, strict=True)
    ]
    return replace(trial_set, trials=trials)


def score_halves(trial_set, method):
    """Train on the first half of the trials and test on the second: one fit, for speed."""
    train, test = np.array_split(np.arange(len(trial_set.trials)), 2)
    targets = trial_set.targets
    answers = method.classify(method.inputs[train], targets[train], method.inputs[test], 0)
    return significance.accuracy(targets[test], answers)


def write_feis(recording, folder, pause=0):
    """A file for each stage of a 256 Hz recording, with `pause` seconds between epochs."""
    folder.mkdir(parents=True, exist_ok=True)
    for stage in {epoch.stage for epoch in recording.epochs}:
        lines = ["Time:256Hz,Epoch,F3,F4,Label,Stage,Flag"] + [
            f"{pause * number + row / 256},{number},{left:.2f},{right:.2f},{label},{stage},"
            for number, (start, stop, label, own) in enumerate(recording.epochs)
            if own == stage
            for row, (left, right) in enumerate(recording.microvolts[start:stop], start)
        ]
        (folder / f"{stage}.csv").write_text("\n".join(lines) + "\n")
