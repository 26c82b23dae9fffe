"""What a generator could give while it is curtailed, and when its limit should change.

Times here are monotonic.
"""

import math

from edgectl.control.estimates import Lowest

HOPED_SHARE = 0.2
"""A generator at its limit is taken to have this share of its rating more."""
MEMORY_S = 600.0
"""What it gave before it was curtailed fades from the estimate over this long."""
TEST_EVERY_S = 120.0
"""A limit near zero hides whether there is any wind or sun, so it is raised briefly this often."""

_TEST_SHARE = 0.01
_LEAST_TEST_KW = 0.2
_AT_LIMIT_SHARE = 0.9
_FAR_BELOW_SHARE = 0.7
_NOISE_KW = 0.5
_DEADBAND_KW = 0.1


class Curtailment:
    """One generator's limit, `limit_kw`, and its estimated `available_kw`."""

    def __init__(self, rated_kw: float, reaction_s: float) -> None:
        self._rated_kw, self._test_s = rated_kw, reaction_s + 4
        self._test_kw = max(_LEAST_TEST_KW, _TEST_SHARE * rated_kw)
        self._lately = Lowest(reaction_s + 2)
        self._measured_kw = self._free_kw = 0.0
        self._free_s = self._told_s = -math.inf
        self._wanted_kw: float | None = None
        self.limit_kw: float | None = None
        self.available_kw = 0.0
        self.is_bound = False
        """Whether a limit holds it back, so that `available_kw` is only an estimate."""

    def observe(self, measured_kw: float | None, accepted_kw: float | None, now_s: float) -> None:
        """`accepted_kw` is the limit as the device holds it, in its own steps."""
        self._measured_kw = kw = measured_kw or 0.0
        limit_kw = self._lately.after(math.inf if accepted_kw is None else accepted_kw, now_s)
        if limit_kw >= self._test_kw / 2:
            self._told_s = now_s
        is_below = limit_kw >= self._test_kw / 2 and kw < _AT_LIMIT_SHARE * limit_kw
        self.is_bound = not (is_below or measured_kw is None or accepted_kw is None)
        if accepted_kw is None or not self.is_bound:
            self.available_kw = self._free_kw = kw
            self._free_s = now_s
            return
        remembered_kw = self._free_kw * (1 - (now_s - self._free_s) / MEMORY_S)
        hoped_kw = min(self._rated_kw, min(kw, accepted_kw) + HOPED_SHARE * self._rated_kw)
        self.available_kw = max(kw, remembered_kw, hoped_kw)

    def aim_at(self, wanted_kw: float, now_s: float, exactly: bool = False) -> None:
        """Set `limit_kw` so that the generator gives no more than this.

        A small excess starts no curtailment, unless the aim is to be kept `exactly`.
        """
        old_kw, kw = self._wanted_kw, self._measured_kw
        binds = self.available_kw > kw or wanted_kw < kw - (0.0 if exactly else _NOISE_KW)
        is_needless = not binds and kw < _FAR_BELOW_SHARE * (self.limit_kw or 0.0)
        if wanted_kw >= self._rated_kw or is_needless:
            self._wanted_kw = None
        elif binds and (old_kw is None or abs(wanted_kw - old_kw) > _DEADBAND_KW):
            self._wanted_kw = wanted_kw
        self.limit_kw = self._wanted_kw
        untold_s = now_s - self._told_s
        is_testing = untold_s >= TEST_EVERY_S and untold_s % TEST_EVERY_S < 2 * self._test_s
        if self.limit_kw is not None and is_testing:
            self.limit_kw = max(self.limit_kw, self._test_kw)
