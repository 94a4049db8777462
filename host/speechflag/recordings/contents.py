"""What a format's reader finds in a file, before the user's options are applied."""

from dataclasses import dataclass, replace
from typing import Self

import numpy as np
from numpy.typing import NDArray

from speechflag.labels.intervals import Interval
from speechflag.recordings.recording import Epoch
from speechflag.recordings.table import TextColumn


@dataclass(frozen=True)
class Contents:
    """The rows that a file holds. Arrays other than `band_powers` have one entry a row."""

    format: str
    microvolts: NDArray[np.float64]
    names: tuple[str, ...] = ()  # empty where the channels are only numbered
    rate: float | None = None  # as the file states it
    usual_rate: int | None = None  # for a format that states none
    # Each row's place on the time line; None where no row is known to be missing.
    positions: NDArray[np.int64] | None = None
    cycle: int | None = None  # samples after which the counter behind `positions` wraps
    times: NDArray[np.float64] | None = None  # arrival, in Unix seconds
    start_time: float | None = None
    band_powers: NDArray[np.int64] | None = None  # as in a Recording, by the row of the file
    label_column: TextColumn | None = None
    labels: tuple[Interval, ...] | None = None
    epochs: tuple[Epoch, ...] = ()
    other_columns: tuple[str, ...] = ()

    def keep(self, rows: slice | NDArray[np.bool_]) -> Self:
        """Only these rows, each still in its place."""
        numbers = np.arange(len(self.microvolts))
        positions = numbers if self.positions is None else self.positions
        column, powers = self.label_column, self.band_powers
        if powers is not None:
            places = np.searchsorted(numbers[rows], powers[:, 0], side="right") - 1
            powers = np.column_stack((np.maximum(places, 0), powers[:, 1:]))
        return replace(
            self,
            microvolts=self.microvolts[rows],
            positions=positions[rows],
            times=None if self.times is None else self.times[rows],
            band_powers=powers,
            label_column=column and TextColumn(column.codes[rows], column.values),
        )
