"""What a stored agent does with a batch of observations, before it answers them."""

from collections.abc import Iterator

import numpy as np

from rotation_env import InputError, ObservationLayout
from rotation_env.support import Array


def check_observations(batch: Array, layout: ObservationLayout) -> None:
    """Refuse observations, shape (days, numbers), that are not of the layout's size."""
    numbers = batch.shape[1]
    if numbers != layout.size:
        raise InputError(
            "this agent was made for another size or information level: it reads "
            f"{layout.size} numbers at the level {layout.information!r}, "
            f"and the observation has {numbers}"
        )


def rows_by_hour(hours: Array, most_rows: int) -> Iterator[tuple[int, Array]]:
    """Yield each hour of a batch with its rows' indices, `most_rows` at a time."""
    for hour in set(hours.tolist()):
        rows = np.flatnonzero(hours == hour)
        for first in range(0, len(rows), most_rows):
            yield hour, rows[first : first + most_rows]
