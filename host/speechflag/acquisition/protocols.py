"""Prompt protocols: what the wearer is shown, in what order and for how long."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from itertools import cycle
from random import Random
from typing import NamedTuple

from speechflag.acquisition.wordlists import COLOURS, PHONES, PHRASES, QUESTIONS

MAX_TRIALS = 2000
PHONE_REPEATS = 5
KINDS = (
    *("speak", "sample", "ask", "hear", "imagine", "tone", "fixation", "rest"),
    *("chew", "blink", "turn", "still", "free", "pause"),
)


class Prompt(NamedTuple):
    """One screen."""

    kind: str
    seconds: float
    text: str = ""  # what is shown
    value: str = ""  # the word, phone or answer that is meant
    colour: str = ""
    repeats: int = 1  # how often `value` is to be said


class Item(NamedTuple):
    """What one trial is about."""

    shown: str
    value: str


Trial = tuple[Prompt, ...]


@dataclass(frozen=True)
class Protocol:
    instructions: str
    trials: int
    items: tuple[Item, ...] = ()
    trial: Callable[[Item, Random], Trial] | None = None
    # Run once for each item, before the first trial.
    preparation: Callable[[Item, Random], Trial] | None = None


def _black(dice: Random) -> Prompt:
    # A wide spread, so that no model can learn when the next word is due.
    return Prompt("rest", dice.uniform(1.4, 4.2))


def _name_colour(item: Item, dice: Random) -> Trial:
    return Prompt("speak", dice.uniform(1.9, 2.5), "", item.value, item.shown), _black(dice)


def _read_aloud(item: Item, dice: Random) -> Trial:
    seconds = dice.uniform(1.6, 2.2) + 0.07 * len(item.shown)
    return Prompt("speak", seconds, item.shown, item.value), _black(dice)


def _ask(item: Item, dice: Random) -> Prompt:
    return Prompt("ask", dice.uniform(1.2, 2.2) + 0.05 * len(item.shown), item.shown)


def _answer(item: Item, dice: Random) -> Trial:
    return _ask(item, dice), Prompt("speak", dice.uniform(1.7, 2.3), "?", item.value), _black(dice)


def _imagine_answer(item: Item, dice: Random) -> Trial:
    imagine = Prompt("imagine", 14, "", item.value)
    return _ask(item, dice), imagine, Prompt("tone", 1), _black(dice)


def _say_phone(item: Item, dice: Random) -> Trial:
    text = f"{item.shown}\n{item.value}" if item.shown != item.value else item.shown
    return Prompt("sample", 3, text, item.value), _black(dice)


def _phone_epochs(item: Item, dice: Random) -> Trial:
    def fixation() -> Prompt:
        return Prompt("fixation", dice.uniform(1, 1.6), "+")

    return (
        Prompt("rest", dice.uniform(5, 6), "REST"),
        Prompt("hear", 5, item.shown, item.value),
        fixation(),
        Prompt("imagine", 5, "", item.value),
        fixation(),
        Prompt("speak", 5, item.shown, item.value, repeats=PHONE_REPEATS),
    )


_QUESTIONS = tuple(Item(*pair) for pair in QUESTIONS)

PROTOCOLS = {
    "colour-naming": Protocol(
        "When a colour fills the screen, say its name once, in your usual voice.",
        120,
        tuple(Item(shade, name) for name, shade in COLOURS.items()),
        _name_colour,
    ),
    "colour-reading": Protocol(
        "Read each word aloud once, in your usual voice.",
        120,
        tuple(Item(name, name) for name in COLOURS),
        _read_aloud,
    ),
    "phrases": Protocol(
        "Read each phrase aloud once, in your usual voice.",
        100,
        tuple(Item(phrase, phrase) for phrase in PHRASES),
        _read_aloud,
    ),
    "yes-no": Protocol(
        "Read each question silently. When the question mark appears, say your answer.",
        56,
        _QUESTIONS,
        _answer,
    ),
    "yes-no-imagined": Protocol(
        "Read each question silently. When it goes, close your eyes, keep still and think the "
        "answer until you hear a tone.",
        28,
        _QUESTIONS,
        _imagine_answer,
    ),
    "feis": Protocol(
        "First say each speech sound once. Then, in every round: rest; listen to your sound five "
        "times; imagine saying it five times in that rhythm; and say it five times.",
        160,
        tuple(Item(symbol, name) for name, symbol in PHONES.items()),
        _phone_epochs,
        _say_phone,
    ),
    "free": Protocol("There are no prompts. Talk and keep quiet as you please.", 0),
}

# What a day holds besides speech: kind, instruction, and shortest length in seconds.
_STRETCHES = (
    ("chew", "Chew, lips closed", 8),
    ("blink", "Blink, softly and hard", 6),
    ("turn", "Turn your head and nod", 8),
    ("still", "Relax and keep still", 15),
)


def schedule(protocol: Protocol, items: Sequence[Item], trials: int, seed: int) -> list[Trial]:
    """The whole take. Each round holds every item once, so class does not go with time."""
    if protocol.trial is None:
        return [(Prompt("free", float("inf")),)]
    dice = Random(seed)
    order: list[Item] = []
    while len(order) < trials:
        order += dice.sample(items, len(items))
    del order[trials:]

    plan: list[Trial] = [(_black(dice),)]
    if protocol.preparation:
        plan += [protocol.preparation(item, dice) for item in items if item in order]
    stretches = cycle(_STRETCHES)
    count = min(trials // 3, max(len(_STRETCHES), trials // 12))
    breaks = {round((number + 0.5) * trials / count) for number in range(count)}
    for number, item in enumerate(order):
        if number in breaks:
            kind, text, seconds = next(stretches)
            plan.append((Prompt(kind, seconds * dice.uniform(1, 1.5), text), _black(dice)))
        plan.append(protocol.trial(item, dice))
    return plan
