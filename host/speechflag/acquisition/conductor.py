"""Steps through a take's prompts. It is given the time, and does no I/O."""

from collections.abc import Sequence

from speechflag.acquisition.protocols import Prompt, Trial

PAUSE = Prompt("pause", float("inf"))
_READY = Prompt("rest", 2.0)


class Conductor:
    """A trial that is interrupted is run again from its start, after a moment of black."""

    def __init__(self, trials: Sequence[Trial]) -> None:
        self.prompt = PAUSE
        self.finished = False
        self._trials = trials
        self._trial = -1
        self._left: list[Prompt] = []
        self._due = 0.0
        self._interrupted = False

    @property
    def progress(self) -> float:
        """The share of the trials that is done."""
        return max(0, self._trial) / len(self._trials)

    def advance(self, now: float, held: bool) -> bool:
        """Move on if it is time. Return whether `prompt` has changed."""
        if self.finished:
            return False
        if held:
            changed = self.prompt is not PAUSE
            self._interrupted |= changed
            self.prompt = PAUSE
            return changed
        if self._interrupted:
            self._interrupted = False
            self._left = [_READY, *self._trials[self._trial]]
        elif now < self._due:
            return False
        if not self._left:
            self._trial += 1
            if self._trial == len(self._trials):
                self.finished = True
                return False
            self._left = list(self._trials[self._trial])
        self.prompt = self._left.pop(0)
        self._due = now + self.prompt.seconds
        return True
