"""What is known of a driver during a stay, and what is kept of it afterwards."""

from msgspec import Struct

DEFAULT_RISK = 0.02


class DriverOptions(Struct, frozen=True):
    """`risk` is the share of drivers who may leave short. With `learn`, even those who have
    stated nothing may be made to wait."""

    learn: bool = False
    risk: float = DEFAULT_RISK


class Driver(Struct, frozen=True, kw_only=True):
    """All that a live station knows of a vehicle's needs. Energy counts from its arrival.

    `may_wait` is false while it must charge at once, as after "Charge now".
    """

    tag: str | None = None
    stated_kwh: float | None = None
    stated_departure_s: float | None = None
    taken_kwh: float = 0.0
    may_wait: bool = True

    @property
    def has_stated(self) -> bool:
        return self.stated_kwh is not None or self.stated_departure_s is not None


class PastStay(Struct, frozen=True, kw_only=True):
    """A finished stay, beside what its driver stated.

    Nobody sees what a vehicle lacks when it leaves before it is full. So `lacking_kwh`, which is
    part of `energy_kwh`, is an estimate, and `short` is the chance that the driver left short.
    `short` is None for a stay that this station did not steer.
    """

    arrival_s: float
    departure_s: float
    energy_kwh: float
    max_kw: float
    tag: str | None = None
    stated_kwh: float | None = None
    stated_departure_s: float | None = None
    short: float | None = None
    lacking_kwh: float = 0.0
