"""What the journal stores. A record's fields are its table's columns, in the same order."""

from typing import Any

from msgspec import Struct

from edgectl.control.session_cost import PricedEnergy, SessionCosting


class SessionRecord(Struct, frozen=True, kw_only=True):
    """A charging session. `reference` is what tells it from the charger's other sessions.

    `notes` is JSON that whoever runs the session needs to pick it up after a restart. A session
    that began before the journal kept costs has no `costing`.
    """

    id: int
    charger: str
    outlet: int
    reference: str
    tag: str | None = None
    start_s: float
    end_s: float | None = None
    energy_kwh: float | None = None
    stop_reason: str | None = None
    notes: dict[str, Any] = {}
    costing: SessionCosting | None = None

    @property
    def priced(self) -> PricedEnergy | None:
        """Its energy with its cost, if both were counted."""
        return self.costing.booked if self.costing and self.energy_kwh is not None else None

    @property
    def flag(self) -> str | None:
        """Why its energy may be wrong, in words."""
        return str(self.notes["flag"]) if self.notes.get("flag") else None


class SlotRecord(Struct, frozen=True, kw_only=True):
    """One slot's decision. `greedy_cost` is what charging at once would have cost instead,
    with the same change in the worth of the batteries' energy.

    A `curtailed_share` is the part of the slot in which a limit held that kind of generator back.
    """

    time_s: float
    price_per_mwh: float | None = None
    multiplier: float | None = None
    grant_kw: float | None = None
    wind_offered_kw: float | None = None
    wind_kw: float | None = None
    grid_kw: float | None = None
    battery_kw: float | None = None
    charging_kw: float | None = None
    stored_kwh: float | None = None
    cost: float | None = None
    greedy_cost: float | None = None
    solar_offered_kw: float | None = None
    solar_kw: float | None = None
    base_load_kw: float | None = None
    wind_curtailed_share: float | None = None
    solar_curtailed_share: float | None = None


class MeterRecord(Struct, frozen=True, kw_only=True):
    """The meters' readings for one minute."""

    time_s: float
    grid_kw: float | None = None
    wind_kw: float | None = None
    battery_kw: float | None = None
    charging_kw: float | None = None
    soc_percent: float | None = None
    solar_kw: float | None = None
    base_load_kw: float | None = None


class CostInterval(Struct, frozen=True, array_like=True, gc=False):
    """Up to a quarter of an hour: the mean cost of energy, and the site's bill for charging.

    That bill goes by the outlets' power readings, and counts nothing while no price is known.
    """

    start_s: float
    end_s: float
    cost_per_mwh: float | None
    own_share: float
    charging_kwh: float = 0.0
    charging_cost: float = 0.0


class RestrictionRecord(Struct, frozen=True, kw_only=True):
    """One restriction from its start to its end.

    Until it `is_over`, `end_s` is when it was last seen in force. `start_kw` is the capped power
    at its start, and `highest_kw` the most after the reaction time.
    """

    id: str
    start_s: float
    end_s: float
    is_over: bool = False
    signal: str
    effect: str
    cause: str
    limit_kw: float
    start_kw: float | None = None
    highest_kw: float | None = None


class RestrictionSample(Struct, frozen=True, kw_only=True):
    """The site's power while it is restricted, and the highest since the sample before."""

    time_s: float
    grid_kw: float | None = None
    charging_kw: float | None = None
    battery_kw: float | None = None
    consumption_kw: float | None = None
    highest_consumption_kw: float | None = None
    highest_import_kw: float | None = None
    highest_feed_in_kw: float | None = None


class Totals(Struct, frozen=True):
    """Sums over slots. Both costs count only the slots that have both."""

    cost: float | None
    greedy_cost: float | None
    charging_kw: float | None


class OutboxMessage(Struct, frozen=True):
    """A charger's message that the back end has yet to receive."""

    id: int
    charger: str
    text: str
    expendable: bool
