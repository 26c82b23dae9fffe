"""What greedy charging would have paid for the same sessions, worked out slot by slot."""

from collections.abc import Mapping

from msgspec import Struct
from msgspec.structs import replace

from edgectl.control.bill import slot_cost
from edgectl.control.dispatch import dispatch
from edgectl.control.needs import stored_after_kwh
from edgectl.control.outlook import Outlook
from edgectl.control.policies.baselines import Greedy
from edgectl.control.records import Battery, Decision, Grant, PluggedVehicle, Snapshot
from edgectl.control.unit_cost import GridPrices, StoredEnergy, SupplyFlows, after_flow, unit_cost

_SERVED_KWH = 1e-3
"""A session that lacks less than this has been served."""
_NOTHING_STORED = StoredEnergy()


class SessionDemand(Struct, frozen=True, kw_only=True):
    """A session's demand in one slot.

    `wanted_kwh` counts from its start, and is what it really took if it has ended or never said.
    `could_kwh` is the most that it could have taken in the slot. The last two are what it really
    had at the slot's start and end.
    """

    wanted_kwh: float
    could_kwh: float
    taken_before_kwh: float
    taken_kwh: float


class _SessionAccount(Struct, frozen=True):
    """What the shadow station has given to a session that had `start_kwh`, and paid for that."""

    use: SessionDemand
    start_kwh: float
    given_kwh: float = 0.0
    paid: float = 0.0

    @property
    def owed_kwh(self) -> float:
        return self.use.wanted_kwh - self.start_kwh - self.given_kwh

    @property
    def counted(self) -> float:
        """The part of `paid` for energy that the real vehicle has had too."""
        real_kwh = max(0.0, self.use.taken_kwh - self.start_kwh)
        return self.paid * real_kwh / self.given_kwh if self.given_kwh > real_kwh else self.paid


class BaselineCost:
    """A shadow station with a battery of its own, which charges every vehicle at once."""

    def __init__(self) -> None:
        self._battery: Battery | None = None
        self._stored = _NOTHING_STORED
        self._accounts: dict[str, _SessionAccount] = {}

    def cost(
        self,
        slot: Snapshot,
        outlook: Outlook,
        uses: Mapping[str, SessionDemand],
        stored: StoredEnergy = _NOTHING_STORED,
    ) -> float:
        """What the shadow station pays for the energy that it uses in one slot.

        `slot` holds the slot's means. A vehicle's energy counts once the real one has had as much,
        so waiting alone saves nothing. Battery energy counts when it is used; the first is the real
        station's, which is `stored`.
        """
        hours = slot.duration_s / 3600
        counted_before = sum(each.counted for each in self._accounts.values())
        for key, use in uses.items():
            account = self._accounts.get(key, _SessionAccount(use, use.taken_before_kwh))
            self._accounts[key] = replace(account, use=use)
        vehicles = (
            PluggedVehicle(key, slot.time_s, each.use.could_kwh / hours, each.owed_kwh)
            for key, each in self._accounts.items()
        )
        if self._battery is None:
            self._battery, self._stored = slot.battery, stored
        shadow = replace(slot, vehicles=tuple(vehicles), battery=self._battery)
        decision = dispatch(shadow, Greedy().value(shadow, outlook), Grant(slot.grid_limit_kw))
        cost = slot_cost(decision.grid_kw, slot) - self._store(decision, slot)
        used_kw = max(0.0, slot.base_load_kw) + sum(rate.kw for rate in decision.rates.values())
        total = cost - counted_before
        for key, account in list(self._accounts.items()):
            if kw := decision.rates[key].kw:
                given_kwh, paid = account.given_kwh + kw * hours, cost * kw / used_kw
                account = replace(account, given_kwh=given_kwh, paid=account.paid + paid)
                self._accounts[key], total = account, total - paid
            total += account.counted
            if key not in uses and (account.owed_kwh < _SERVED_KWH or not account.use.could_kwh):
                del self._accounts[key]
        return total

    def _store(self, decision: Decision, slot: Snapshot) -> float:
        """Move the battery. Returns by how much the worth of its energy has risen."""
        if (battery := self._battery) is None:
            return 0.0
        kw, before = decision.battery_kw, self._stored
        self._battery = replace(battery, stored_kwh=stored_after_kwh(battery, kw, slot.duration_s))
        generation_kw = decision.generation_kw + max(0.0, -slot.base_load_kw)
        flows = SupplyFlows(grid_kw=decision.grid_kw, generation_kw=generation_kw, battery_kw=kw)
        prices = GridPrices(slot.price_per_mwh, slot.export_price_per_mwh, slot.export_limit_kw)
        mix = unit_cost(flows, prices, before)
        round_trip = battery.charge_efficiency * battery.discharge_efficiency
        self._stored = after_flow(before, kw * slot.duration_s / 3600, mix, round_trip)
        return self._stored.worth - before.worth
