"""The type of an array of numbers, and what numpy is slow to do for a short one."""

import numpy as np
from numpy.typing import NDArray

Floats = NDArray[np.float64]


def quantile(values: Floats, share: float) -> float:
    """As `np.quantile`, which takes ten times as long for a week of hours."""
    ordered = np.sort(values)
    index, beyond = divmod(share * (len(ordered) - 1), 1)
    below, above = ordered.item(int(index)), ordered.item(int(index) + (beyond > 0))
    return below + beyond * (above - below)


def differences(values: Floats) -> Floats:
    """As `np.diff`, in a third of its time."""
    return values[..., 1:] - values[..., :-1]
