"""A session's energy, from a register that may blip, jump or start again from zero."""

from msgspec import Struct

_SLACK_KWH = 200.0
"""Timestamps can be too wrong to judge a smaller rise by."""


class Register(Struct, kw_only=True):
    """A lone reading out of line is ignored. One that the next reading continues is believed."""

    first_kwh: float | None = None
    base_kwh: float = 0.0
    banked_kwh: float = 0.0
    """What was counted before the register moved to `base_kwh`."""
    last_kwh: float = 0.0
    last_s: float = 0.0
    doubted_kwh: float | None = None

    @property
    def energy_kwh(self) -> float | None:
        if self.first_kwh is None:
            return None
        return round(1e6 * (self.banked_kwh + self.last_kwh - self.base_kwh)) / 1e6

    def begin(self, kwh: float, at_s: float) -> None:
        """A reading from before all others, even if it comes late."""
        if self.first_kwh is None:
            self.first_kwh = self.base_kwh = self.last_kwh = kwh
            self.last_s = at_s
        elif kwh < self.first_kwh == self.base_kwh and (kwh or self.first_kwh <= _SLACK_KWH):
            self.first_kwh = self.base_kwh = kwh

    def add(self, kwh: float, at_s: float, max_kw: float) -> bool:
        """False if the reading is doubted."""
        if self.first_kwh is None:
            self.begin(kwh, at_s)
        elif not self._follows(self.last_kwh, kwh, at_s, max_kw):
            doubted_kwh, self.doubted_kwh = self.doubted_kwh, kwh
            if doubted_kwh is None or doubted_kwh == kwh:
                return False
            if not self._follows(doubted_kwh, kwh, at_s, max_kw):
                return False
            self._move_to(doubted_kwh)
        self.last_kwh, self.last_s, self.doubted_kwh = kwh, at_s, None
        return True

    def end(self, kwh: float, at_s: float, max_kw: float) -> None:
        """The last reading has no successor to vouch for it, but the first one can."""
        if self.add(kwh, at_s, max_kw) or self.first_kwh is None:
            return
        known_kwh = self.energy_kwh or 0.0
        if 0 < kwh - self.first_kwh <= known_kwh + _SLACK_KWH:
            self.base_kwh, self.banked_kwh, self.last_kwh = self.first_kwh, 0.0, kwh

    def could_end_at(self, kwh: float, at_s: float, max_kw: float) -> bool:
        """Stricter than belief in a reading, as it tells one session from another."""
        hours = max(0.0, at_s - self.last_s) / 3600
        return -0.001 <= kwh - self.last_kwh <= 2 * max_kw * (hours + 0.5)

    def _follows(self, earlier_kwh: float, kwh: float, at_s: float, max_kw: float) -> bool:
        hours = max(0.0, at_s - self.last_s) / 3600
        return 0 <= kwh - earlier_kwh <= _SLACK_KWH + 2 * max_kw * hours

    def _move_to(self, kwh: float) -> None:
        was_a_spike = max(self.base_kwh, 0.1 * self.last_kwh) <= kwh < self.last_kwh
        if not was_a_spike:
            self.banked_kwh += self.last_kwh - self.base_kwh
            self.base_kwh = kwh
