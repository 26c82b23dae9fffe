"""What greedy charging would have paid for the same sessions, worked out slot by slot."""

from collections.abc import Mapping

from msgspec import Struct
from msgspec.structs import replace

from edgectl.control.bill import slot_cost
from edgectl.control.dispatch import dispatch
from edgectl.control.needs import stored_after_kwh
from edgectl.control.outlook import Outlook
from edgectl.control.policies.baselines import Greedy
from edgectl.control.records import Battery, Grant, PluggedVehicle, Snapshot

_SERVED_KWH = 1e-3
"""A session that lacks less than this has been served."""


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
        self._accounts: dict[str, _SessionAccount] = {}

    def cost(self, slot: Snapshot, outlook: Outlook, uses: Mapping[str, SessionDemand]) -> float:
        """What the shadow station pays in one slot.

        `slot` holds the slot's means. Energy that a session did not want is refunded.
        """
        hours = slot.duration_s / 3600
        refund = self._settle(uses)
        vehicles = []
        for key, account in self._accounts.items():
            owed_kwh = account.use.wanted_kwh - account.given_kwh
            vehicles.append(
                PluggedVehicle(key, slot.time_s, account.use.could_kwh / hours, owed_kwh)
            )
        self._battery = self._battery or slot.battery
        shadow = replace(slot, vehicles=tuple(vehicles), battery=self._battery)
        decision = dispatch(shadow, Greedy().value(shadow, outlook), Grant(slot.grid_limit_kw))
        if self._battery:
            stored_kwh = stored_after_kwh(self._battery, decision.battery_kw, slot.duration_s)
            self._battery = replace(self._battery, stored_kwh=stored_kwh)

        cost = slot_cost(decision.grid_kw, slot)
        used_kw = max(0.0, slot.base_load_kw) + sum(rate.kw for rate in decision.rates.values())
        for key, account in self._accounts.items():
            if kw := decision.rates[key].kw:
                paid = account.paid + cost * kw / used_kw
                self._accounts[key] = _SessionAccount(
                    account.given_kwh + kw * hours, paid, account.use
                )
        return cost - refund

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
