"""The guard's side of one outlet: its state and its order, each worked out only after a change."""

import math

from edgectl.chargers.live_outlet import LiveOutlet
from edgectl.chargers.outlet import OutletState
from edgectl.chargers.outlet_view import OutletView

CALENDAR_JUMP_S = 0.02
"""If the calendar moves by more than this against monotonic time, nothing that is kept holds."""
_MARGIN_S = 3 * CALENDAR_JUMP_S
"""Nothing is kept this near a moment of change, which smaller moves of the calendar shift."""


class GuardedOutlet:
    """Keeps an outlet's state and order until its charger's next event, or a moment known ahead.

    Most cycles of the guard find most outlets as they were.
    """

    def __init__(self, outlet: LiveOutlet) -> None:
        self.outlet, self.view = outlet, OutletView(outlet)
        self._activity, self._limit = outlet.charger.context.activity, outlet.limit
        self._state: OutletState
        self._events: int | None = None
        """The charger's count of events when the state was made; None if it cannot be kept."""
        self._made_s = self._ordered_kw = 0.0
        self._until_s: float | None = None
        self._order_until_s = -math.inf

    def state(self, now_s: float) -> OutletState:
        if not self._holds(now_s):
            self._state, self._made_s = self.view.state(now_s), now_s
            may_change = self._activity.tasks or self.outlet.charger.has_caps
            self._events = None if may_change else self._activity.events
            self._until_s, self._order_until_s = None, -math.inf
        return self._state

    def order(self, kw: float, now_s: float) -> None:
        if kw == self._ordered_kw and now_s < self._order_until_s and self._holds(now_s):
            self._limit.repeat(now_s)
        else:
            until_s = self.outlet.order(self.outlet.amps_of(kw), now_s)
            self._ordered_kw, self._order_until_s = kw, until_s - _MARGIN_S

    def _holds(self, now_s: float) -> bool:
        if self._events != self._activity.events:
            return False
        if self._until_s is None:  # Not before it is needed, as one event often follows another.
            self._until_s = self.view.next_change_s(self._made_s - _MARGIN_S) - _MARGIN_S
        return now_s < self._until_s
