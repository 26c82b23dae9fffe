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
    `could_kwh` is the most that it could have taken in the slot.
    """

    wanted_kwh: float
    could_kwh: float
    taken_before_kwh: float


class _SessionAccount(Struct, frozen=True):
    given_kwh: float
    paid: float
    use: SessionDemand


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

        `slot` holds the slot's means. Energy that a session did not want is refunded. Battery
        energy is paid for when it is used; the first is the real station's, which is `stored`.
        """
        hours = slot.duration_s / 3600
        refund = self._settle(uses)
        vehicles = []
        for key, account in self._accounts.items():
            owed_kwh = account.use.wanted_kwh - account.given_kwh
            vehicles.append(
                PluggedVehicle(key, slot.time_s, account.use.could_kwh / hours, owed_kwh)
            )
        if self._battery is None:
            self._battery, self._stored = slot.battery, stored
        shadow = replace(slot, vehicles=tuple(vehicles), battery=self._battery)
        decision = dispatch(shadow, Greedy().value(shadow, outlook), Grant(slot.grid_limit_kw))
        cost = slot_cost(decision.grid_kw, slot) - self._store(decision, slot)
        used_kw = max(0.0, slot.base_load_kw) + sum(rate.kw for rate in decision.rates.values())
        for key, account in self._accounts.items():
            if kw := decision.rates[key].kw:
                paid = account.paid + cost * kw / used_kw
                self._accounts[key] = _SessionAccount(
                    account.given_kwh + kw * hours, paid, account.use
                )
        return cost - refund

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

    def _settle(self, uses: Mapping[str, SessionDemand]) -> float:
        for key, use in uses.items():
            account = self._accounts.get(key, _SessionAccount(use.taken_before_kwh, 0.0, use))
            self._accounts[key] = replace(account, use=use)
        refund = 0.0
        for key, account in list(self._accounts.items()):
            spare_kwh = account.given_kwh - account.use.wanted_kwh
            if key not in uses and (spare_kwh > -_SERVED_KWH or not account.use.could_kwh):
                del self._accounts[key]
                refund += account.paid * spare_kwh / account.given_kwh if spare_kwh > 0 else 0.0
        return refund
