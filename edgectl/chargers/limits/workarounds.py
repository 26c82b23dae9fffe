"""What is tried, one step after another, when a session does not follow its limit."""

import math
from enum import Enum, auto

from edgectl.chargers.limits.forms import ProfileForm

STEP_S = 15.0
HELD_BACK_S = 30.0
"""A charger that gives nothing for this long, though it may, is not just slow to start."""
RECHECK_S = 60.0
"""A refusal of the transaction's id is often over by then."""
_MOST_DOUBLINGS = 4
"""The wait between steps doubles with each round, this many times."""


class WorkaroundStep(Enum):
    """One thing to try when a session does not follow its limit."""

    WHOLE_AMPS = auto()
    OTHER_KIND = auto()
    CLEAR_TRANSACTION_PROFILES = auto()
    CLEAR_MAXIMUM = auto()
    BY_DEFAULT = auto()
    BY_MAXIMUM = auto()
    AS_USUAL = auto()


_FOR_EXCESS = (
    WorkaroundStep.WHOLE_AMPS,
    WorkaroundStep.OTHER_KIND,
    WorkaroundStep.CLEAR_TRANSACTION_PROFILES,
    WorkaroundStep.BY_DEFAULT,
    WorkaroundStep.BY_MAXIMUM,
    WorkaroundStep.AS_USUAL,
)
_FOR_NOTHING = (
    WorkaroundStep.CLEAR_MAXIMUM,
    WorkaroundStep.BY_DEFAULT,
    WorkaroundStep.BY_DEFAULT,
    WorkaroundStep.AS_USUAL,
)


class Workarounds:
    """Chooses what to try next when a transaction does not follow its limit.

    `form` takes the place of the charger's usual one. Times are monotonic.
    """

    def __init__(self) -> None:
        self.form: ProfileForm | None = None
        self._for_excess = self._for_nothing = 0
        self._next_s, self._recheck_s = 0.0, math.inf

    @property
    def proven_form(self) -> ProfileForm | None:
        """The form, unless the usual one is still to be tried again."""
        return self.form if self._recheck_s == math.inf else None

    def due_s(self, *, draws_too_much: bool, held_back_since_s: float | None) -> float:
        if draws_too_much:
            return self._next_s
        if held_back_since_s is not None and self._for_nothing < len(_FOR_NOTHING):
            return max(self._next_s, held_back_since_s + HELD_BACK_S)
        return self._recheck_s

    def next_step(self, now_s: float, *, draws_too_much: bool) -> WorkaroundStep:
        """Steps against an excess go round, ever more slowly. The others are tried once."""
        if not draws_too_much and now_s >= self._recheck_s:
            self._recheck_s = math.inf
            return WorkaroundStep.AS_USUAL
        if draws_too_much:
            rounds, index = divmod(self._for_excess, len(_FOR_EXCESS))
            self._for_excess += 1
            self._next_s = now_s + STEP_S * 2 ** min(rounds, _MOST_DOUBLINGS)
            return _FOR_EXCESS[index]
        self._for_nothing += 1
        self._next_s = now_s + STEP_S
        return _FOR_NOTHING[self._for_nothing - 1]

    def use(self, form: ProfileForm | None) -> None:
        self.form = form

    def use_after_refusal(self, form: ProfileForm, now_s: float) -> None:
        """The usual form is tried once more, after `RECHECK_S`."""
        if self.form is None and self._next_s == 0:
            self._next_s = self._recheck_s = now_s + RECHECK_S
        self.form = form
