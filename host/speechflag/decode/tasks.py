"""Each task's trials and classifiers. A task's packages are imported when it is chosen."""

from collections.abc import Sequence
from functools import partial
from typing import NamedTuple

import numpy as np

from speechflag.common.errors import InputError, require
from speechflag.decode.phones import tasks as phones
from speechflag.decode.trials import Experiment, Method, TrialSet
from speechflag.recordings.recording import Recording


class Choice(NamedTuple):
    """What the user asked for; None leaves it to the data, or to the task's default."""

    task: str | None = None
    classifier: str | None = None
    features: str | None = None
    stage: str | None = None


def prepare(recordings: Sequence[Recording], choice: Choice) -> Experiment:
    """Find the trials, and the methods that `choice` names."""
    task = choice.task or guess_task(recordings)
    if choice.features and task != "yes-no":
        raise InputError(f"--features belongs to --task yes-no, and this task is {task}. Drop it")
    if choice.stage and task not in phones.TASKS:
        raise InputError(f"--stage belongs to the phone tasks, and this task is {task}. Drop it")
    build = {"words": _words, "yes-no": _yes_no}.get(task, _phones)
    return build(recordings, choice._replace(task=task))


def guess_task(recordings: Sequence[Recording]) -> str:
    """Phones where there are epochs of them, yes-no where answers are long, else words."""
    from speechflag.decode.yes_no.trials import SHORTEST_SECONDS, answers_in

    if phones.stages_in(recordings):
        return "consonant"
    lengths = [end - start for each in recordings for start, end, _ in answers_in(each)]
    return "yes-no" if lengths and np.median(lengths) >= SHORTEST_SECONDS else "words"


def _words(recordings: Sequence[Recording], choice: Choice) -> Experiment:
    from speechflag.decode.words import examples, training

    (name,) = _classifiers(choice, ["int8-net"])
    trial_set = examples.word_trials(recordings)
    return Experiment("words", "Spoken words", trial_set, [training.method(name, trial_set)])


def _yes_no(recordings: Sequence[Recording], choice: Choice) -> Experiment:
    for package in ("minisom", "pywt"):
        require(package, "decode")
    from speechflag.decode.yes_no import classifiers, features, trials

    names = _classifiers(choice, list(classifiers.CLASSIFIERS))
    trial_set = trials.answer_trials(recordings)
    kind = features.choose_features(trial_set, choice.features or "bands")
    values = features.trial_features(trial_set, kind)
    methods = [Method(name, values, partial(classifiers.classify, name)) for name in names]
    return Experiment("yes-no", f"Imagined yes or no, from {kind}", trial_set, methods, kind)


def _phones(recordings: Sequence[Recording], choice: Choice) -> Experiment:
    names = _classifiers(choice, list(_PHONE_METHODS))
    task, stage = str(choice.task), phones.choose_stage(recordings, choice.stage)
    trial_set = phones.phone_trials(recordings, stage, phones.TASKS[task])
    methods = [_PHONE_METHODS[name](trial_set) for name in names]
    return Experiment(task, f"Phones, {task} task, {stage} epochs", trial_set, methods)


def _phone_svm(trial_set: TrialSet) -> Method:
    require("antropy", "decode")
    from speechflag.decode.phones import features, svm

    trials = require("tqdm", "decode").tqdm(
        trial_set.trials, unit="epoch", disable=None, leave=False
    )
    values = [features.epoch_features(trial_set.signal(trial), trial_set.rate) for trial in trials]
    return Method("svm", np.array(values), svm.classify)


def _deep4net(trial_set: TrialSet) -> Method:
    from speechflag.decode.phones import deep4net

    epochs = np.array([trial_set.signal(trial) for trial in trial_set.trials], np.float32)
    return Method("deep4net", epochs, partial(deep4net.classify, trial_set.rate))


_PHONE_METHODS = {"svm": _phone_svm, "deep4net": _deep4net}


def _classifiers(choice: Choice, known: list[str]) -> list[str]:
    if choice.classifier == "all":
        return known
    if choice.classifier not in (None, *known):
        raise InputError(
            f"the {choice.task} task has no classifier {choice.classifier!r}. "
            f"Choose {', '.join(known)} or all"
        )
    return [choice.classifier or known[0]]
