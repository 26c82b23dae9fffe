"""What goes into a decision and what comes out.

Prices are money per MWh. Times are seconds since 1970. Grid power is positive on import, battery
power on discharge.
"""

import math
from collections.abc import Mapping
from enum import StrEnum
from typing import TYPE_CHECKING

from msgspec import Struct

from edgectl.control.drivers.records import Driver
from edgectl.control.forecasts.records import ForecastVerdict

if TYPE_CHECKING:
    from edgectl.control.drivers.model import Expectation

MUST_PER_MWH = 1e6
"""The value of energy that a vehicle must take now to leave on time. It outbids any price."""

PROMPT_PER_MWH = MUST_PER_MWH / 2
"""The value of energy that should not wait. It outbids any price too, but yields to a deadline."""


class BidStep(Struct, frozen=True, array_like=True):
    """A block of power and what it is worth."""

    kw: float
    price_per_mwh: float


class PluggedVehicle(Struct, frozen=True):
    """A plugged-in vehicle. `needed_kwh` by `departure_s` is what the station has promised it.

    Without a `driver`, those are its true needs. With one, they are only what was stated, and the
    snapshot adds the `expectation` of what will really happen. A policy that does not use that
    charges a vehicle promptly if either figure is unknown.

    `lost_s` is the time at full power that scheduled limits will cost it before it leaves.
    """

    id: str
    arrival_s: float
    max_kw: float
    needed_kwh: float | None = None
    departure_s: float | None = None
    min_kw: float = 0.0
    lost_s: float = 0.0
    priority: int = 0
    driver: Driver | None = None
    expectation: "Expectation | None" = None


class Battery(Struct, frozen=True):
    """The usable part of a stationary battery. Both efficiencies are at most 1."""

    capacity_kwh: float
    stored_kwh: float
    max_kw: float
    charge_efficiency: float = 1.0
    discharge_efficiency: float = 1.0
    charge_from_grid: bool = True
    wear_per_mwh: float = 0.0


class Generation(Struct, frozen=True):
    """A station's generators as one. `available_kw` is what they could give now: an estimate while
    any is curtailed. Of that, `uncurtailable_kw` comes whether it is wanted or not, and
    `solar_kw` is sun, which is forecast apart from wind."""

    available_kw: float = 0.0
    uncurtailable_kw: float = 0.0
    solar_kw: float = 0.0


class Peak(Struct, frozen=True):
    """A charge on the month's highest 15-minute mean: draw above `paid_kw` costs extra.

    At a live station, `gone_share` of the present quarter has passed, at a mean of `so_far_kw`.
    """

    paid_kw: float
    price_per_kw: float
    gone_share: float = 0.0
    so_far_kw: float = 0.0

    def free_kw(self, accepted_kw: float) -> float:
        """The draw that brings the quarter's mean to what is paid for or accepted, and no higher.

        It makes up for what the plan did not order, such as a new vehicle's first minute.
        """
        level_kw = max(self.paid_kw, accepted_kw)
        excess_kw = max(0.0, self.so_far_kw - level_kw) * self.gone_share
        return max(0.0, level_kw - excess_kw / (1 - self.gone_share))


class Snapshot(Struct, frozen=True, kw_only=True):
    """One station, frozen at the moment of a decision that holds for `duration_s`.

    `base_load_kw` is what takes no orders, such as a building. It is negative while that feeds in.
    `import_limit_kw` and `consumption_limit_kw` are the grid operator's, as they stand now.
    """

    time_s: float
    duration_s: float
    price_per_mwh: float
    grid_limit_kw: float
    outlets: int
    outlet_kw: float
    generation: Generation = Generation()
    base_load_kw: float = 0.0
    battery: Battery | None = None
    vehicles: tuple[PluggedVehicle, ...] = ()
    export_limit_kw: float = 0.0
    export_price_per_mwh: float = 0.0
    peak: Peak | None = None
    import_limit_kw: float = math.inf
    consumption_limit_kw: float = math.inf

    @property
    def operator_limit_kw(self) -> float:
        """The import that the grid operator allows. Base load comes on top of its cap."""
        return min(self.import_limit_kw, self.consumption_limit_kw + max(0.0, -self.surplus_kw))

    @property
    def surplus_kw(self) -> float:
        """Available generation less base load. It is negative where the base load is larger."""
        return self.generation.available_kw - self.base_load_kw


class PlannedSlot(Struct, frozen=True):
    """One step of a policy's plan, for people to see. `solar_kw` is part of `generation_kw`."""

    time_s: float
    price_per_mwh: float
    generation_kw: float
    grid_kw: float
    battery_kw: float
    charging_kw: float
    stored_kwh: float
    solar_kw: float = 0.0
    base_load_kw: float = 0.0


class Values(Struct, frozen=True, kw_only=True):
    """What a policy says that energy is worth in this slot, at the station's busbar.

    `vehicles` and `charge` say what each buyer would pay; `discharge`, what the battery asks,
    losses and wear included. A rule that uses generation first even at negative prices lowers
    `generation_per_mwh`, and one that exports only what is left over, `most_export_per_mwh`.
    Draw up to `peak_kw` ignores the peak charge, as the month will reach it anyway. `plan`,
    `resume_s` (when a waiting vehicle should start) and `forecasts` only serve to explain.
    """

    vehicles: Mapping[str, tuple[BidStep, ...]]
    charge: tuple[BidStep, ...] = ()
    discharge: tuple[BidStep, ...] = ()
    generation_per_mwh: float = 0.0
    most_export_per_mwh: float = MUST_PER_MWH
    peak_kw: float = 0.0
    plan: tuple[PlannedSlot, ...] = ()
    resume_s: Mapping[str, float] = {}
    forecasts: tuple[ForecastVerdict, ...] = ()


class Bid(Struct, frozen=True):
    """Grid draw as a falling step function of the multipliers' sum, Σλ.

    Each step is wanted while Σλ is at most its price. `limit_kw` is the station's connection:
    room that nobody bid for is handed out up to it.
    """

    steps: tuple[BidStep, ...]
    limit_kw: float


class Grant(Struct, frozen=True):
    """What a station may draw, and Σλ over the nodes above it. `held_by` names a full node."""

    kw: float
    multiplier: float = 0.0
    held_by: str | None = None


class Reason(StrEnum):
    """Why a vehicle or the battery does what it does."""

    PROMPT = "prompt"
    DEADLINE = "deadline"
    GENERATION = "generation"
    STORED = "stored"
    CHEAP = "cheap"
    WAITING = "waiting"
    DONE = "done"
    NODE_FULL = "node_full"
    STATION_FULL = "station_full"
    PEAK = "peak"
    GRID_OPERATOR = "grid_operator"
    EXPENSIVE = "expensive"
    BATTERY_FULL = "battery_full"
    BATTERY_EMPTY = "battery_empty"


class Rate(Struct, frozen=True):
    """A vehicle's mean power, of which `must_kw` cannot wait.

    It is below the vehicle's minimum only if that would finish the vehicle within the slot.
    """

    kw: float
    must_kw: float
    reason: Reason


class Decision(Struct, frozen=True, kw_only=True):
    """One slot's flows. `generation_kw` is what the known generators should give.

    `grid_kw` passes the grant, or the export limit, only by what nothing can prevent.
    """

    rates: Mapping[str, Rate]
    generation_kw: float
    grid_kw: float
    battery_kw: float
    battery_reason: Reason
