"""The station's batteries as one pool: what limits can rest on, and what each battery is told."""

import math
from collections.abc import Mapping, Sequence
from itertools import product

from msgspec import Struct
from msgspec.structs import replace

from edgectl.control.estimates import Highest, Lowest
from edgectl.control.limits import LimitKey, Loads, Room, with_total
from edgectl.control.pools import PoolMember, pooled, split, with_sources
from edgectl.control.records import Battery, Reason
from edgectl.plant.hybrid import LOSS_SHARE
from edgectl.plant.plant import Plant
from edgectl.plant.readings import BatteryState
from edgectl.settings.fallbacks import Fallbacks
from edgectl.settings.plant import BatterySettings
from edgectl.settings.station import StationSettings
from edgectl.station.site import SiteMonitor

DOUBT_S = 120.0
"""A battery that gives less than it has been told counts at that for this long."""
_SHORT_SHARE = 0.03
_NOISE_KW = 0.5
_IDLE_KW = 0.05
_ROUNDING_KW = 0.002

Sizes = Mapping[LimitKey, float]


class BatteryOrder(Struct, frozen=True):
    """What a battery was told and why. `reason` is None while it takes no orders."""

    kw: float
    reason: Reason | None
    tightest: LimitKey


class _Battery:
    """One battery of the pool, with its device."""

    def __init__(self, settings: BatterySettings, plant: Plant, site: SiteMonitor) -> None:
        self.settings, self.device, self._site = settings, plant.batteries[settings.id], site
        self.placement = site.placements[settings.id]
        self._told, self._able = Lowest(settings.reaction_seconds + 1), Lowest(DOUBT_S)
        self._shortfall = Highest(DOUBT_S)
        self.told_kw = 0.0
        self.shortfall_kw = 0.0
        """How much less it gives, or more it takes, than it is told, while it counts as obeying."""

    def take_over(self, earlier: "_Battery") -> None:
        self.told_kw, self._told, self._able = earlier.told_kw, earlier._told, earlier._able
        self._shortfall = earlier._shortfall

    @property
    def state(self) -> BatteryState:
        return self._site.seen.batteries[self.settings.id]

    @property
    def drawn_per_kw(self) -> float:
        """A hybrid is told its charge on the DC side. After sunset, the grid bears the losses."""
        layout = self.device.layout
        return 1 + LOSS_SHARE if layout and layout.is_hybrid else 1.0

    @property
    def lasting_draws(self) -> Loads:
        return tuple((key, per_kw * self.drawn_per_kw) for key, per_kw in self.placement.draws)

    def usable(self) -> Battery | None:
        """Its usable part, while it takes orders."""
        settings, soc_percent = self.settings, self.state.soc_percent
        if not self.state.controllable or soc_percent is None:
            return None
        kwh_per_percent = settings.capacity_kwh / 100
        capacity_kwh = (settings.max_soc_percent - settings.min_soc_percent) * kwh_per_percent
        stored_kwh = (soc_percent - settings.min_soc_percent) * kwh_per_percent
        return Battery(
            capacity_kwh=capacity_kwh,
            stored_kwh=min(capacity_kwh, max(0.0, stored_kwh)),
            max_kw=settings.max_kw,
            charge_efficiency=settings.charge_efficiency,
            discharge_efficiency=settings.discharge_efficiency,
            charge_from_grid=settings.charge_from_grid,
            wear_per_mwh=settings.wear_per_mwh,
        )

    def member(self, horizon_s: float, now_s: float) -> PoolMember:
        """Weighted so that all become full, or empty, at the same time."""
        told_kw = self._told.after(self.told_kw, now_s)
        self.shortfall_kw = self._shortfall.after(self._small_gap_kw(told_kw), now_s)
        firm_kw = self._backing_kw(told_kw, horizon_s, now_s)
        if (usable := self.usable()) is None:
            return PoolMember(self.placement)
        return PoolMember(
            self.placement,
            most_out_kw=self.state.max_discharge_kw,
            out_weight=usable.stored_kwh,
            firm_kw=min(firm_kw, self.state.max_discharge_kw),
            most_in_kw=self.state.max_charge_kw,
            in_weight=usable.capacity_kwh - usable.stored_kwh,
        )

    def _small_gap_kw(self, told_kw: float) -> float:
        """A hybrid's losses, for one, are too small to cast doubt on it, but do pass a limit."""
        if (power_kw := self.state.power_kw) is None or not self.state.controllable:
            return 0.0
        gap_kw = told_kw - power_kw
        return gap_kw if _ROUNDING_KW < gap_kw <= LOSS_SHARE * abs(told_kw) else 0.0

    def _backing_kw(self, told_kw: float, horizon_s: float, now_s: float) -> float:
        """The discharge that limits may come to rest on."""
        state, usable = self.state, self.usable()
        if usable is None or not state.can_back:
            return 0.0
        short = told_kw > 0 and state.assured_kw < told_kw - max(_NOISE_KW, _SHORT_SHARE * told_kw)
        able_kw = self._able.after(max(0.0, state.assured_kw) if short else usable.max_kw, now_s)
        return min(
            able_kw, usable.stored_kwh * usable.discharge_efficiency * 3600 / (2 * horizon_s)
        )

    def reason(self, planned_kw: float, of_pool: Reason | None) -> Reason | None:
        if (usable := self.usable()) is None:
            return None
        if self.told_kw > planned_kw + _NOISE_KW:
            return Reason.STATION_FULL
        if abs(self.told_kw) >= _IDLE_KW:
            return of_pool
        if usable.stored_kwh <= 0:
            return Reason.BATTERY_EMPTY
        return Reason.BATTERY_FULL if usable.stored_kwh >= usable.capacity_kwh else Reason.WAITING


class BatteryPool:
    """Plans and commands the station's batteries as one.

    Each cycle of the guard calls `plan`, asks for the room that results, and calls `command`.
    """

    def __init__(self, settings: StationSettings, plant: Plant, site: SiteMonitor) -> None:
        self._batteries = [_Battery(each, plant, site) for each in settings.all_batteries]
        self._placements = [each.placement for each in self._batteries]
        self._horizon_s = settings.ocpp.horizon_s
        self._fallbacks = settings.fallbacks() if self._batteries else Fallbacks({}, {}, {})
        self._members: list[PoolMember] = []
        self._planned_kw = self._backing_kw = self._assured_kw = [0.0] * len(self._batteries)
        self._planned_reason: Reason | None = None
        self._inwards = Room(site.wiring.sizes(0.0, {}))

    def take_over(self, earlier: "BatteryPool") -> None:
        for each, before in product(self._batteries, earlier._batteries):
            if each.device is before.device:
                each.take_over(before)

    @property
    def storage(self) -> Battery | None:
        """All that take orders, as one."""
        return pooled([usable for each in self._batteries if (usable := each.usable())])

    @property
    def planned_kw(self) -> float:
        """As much of the plan's flow as the batteries can follow."""
        return sum(self._planned_kw)

    @property
    def assured_kw(self) -> float:
        """What they are sure to give from now on, with no further message."""
        assured = zip(self._batteries, self._assured_kw, strict=True)
        return sum(min(each.told_kw, kw) for each, kw in assured)

    @property
    def most_given_kw(self) -> float:
        """What they give or are about to. A charge counts only once it is measured."""
        return sum(max(each.told_kw, each.state.power_kw or 0.0) for each in self._batteries)

    def feeding(self, key: LimitKey) -> float:
        """What they are measured to feed outwards through a limit."""
        return sum(
            max(0.0, each.state.power_kw or 0.0) * dict(each.placement.feeds).get(key, 0.0)
            for each in self._batteries
        )

    def motives(self) -> dict[str, BatteryOrder]:
        return {
            each.settings.id: BatteryOrder(
                each.told_kw,
                each.reason(kw, self._planned_reason),
                self._inwards.tightest(each.placement.relieves),
            )
            for each, kw in zip(self._batteries, self._planned_kw, strict=True)
        }

    def plan(
        self,
        total_kw: float,
        reason: Reason | None,
        generation_kw: float,
        outwards: Sizes,
        now_s: float,
    ) -> None:
        """Take the plan's flow. A discharge outlasts its load, and so must fit `outwards`."""
        members = [each.member(self._horizon_s, now_s) for each in self._batteries]
        self._members = members = self._capped(members, generation_kw)
        unlimited = {key: math.inf for each in self._placements for key, _ in each.draws}
        self._planned_kw, self._planned_reason = (
            split(members, total_kw, unlimited, outwards),
            reason,
        )
        backers = [replace(each, most_out_kw=each.firm_kw) for each in members]
        most_kw = split(backers, sum(b.most_out_kw for b in backers), unlimited, outwards)
        most = zip(self._batteries, most_kw, strict=True)
        self._backing_kw = [max(0.0, kw - each.shortfall_kw) for each, kw in most]
        backing = zip(self._batteries, self._backing_kw, strict=True)
        self._assured_kw = [min(each.state.assured_kw, kw) for each, kw in backing]

    def with_backing(self, room: Sizes) -> dict[LimitKey, float]:
        return with_sources(room, self._placements, self._backing_kw)

    def with_assured(self, room: Sizes) -> dict[LimitKey, float]:
        return with_sources(room, self._placements, self._assured_kw)

    def with_planned(self, room: Sizes) -> dict[LimitKey, float]:
        return with_sources(room, self._placements, self._planned_kw)

    def command(self, inwards: Sizes, outwards: Sizes) -> None:
        """Follow the plan as far as the room allows, and give what a limit is short of."""
        shortfalls_kw = [-each.shortfall_kw for each in self._batteries]
        inwards = with_sources(inwards, self._placements, shortfalls_kw)
        self._inwards = Room(inwards)
        powers_kw = split(self._members, self.planned_kw, inwards, outwards)
        for each, kw in zip(self._batteries, powers_kw, strict=True):
            each.told_kw = kw
            each.device.command(kw)

    def _capped(self, members: Sequence[PoolMember], generation_kw: float) -> list[PoolMember]:
        """Some may store only the site's own generation. A charge that does not lapse would go on
        after the controller's end, and so must fit in its own fallback and what all others leave.
        """
        spare = with_total(self._fallbacks.spare, generation_kw)
        loads, own_kw, gaps_kw = [], [], []
        for each, member in zip(self._batteries, members, strict=True):
            generated = () if each.settings.charge_from_grid else ((None, 1.0),)
            lasting = () if each.state.expires else each.lasting_draws
            kw = 0.0
            if lasting and member.in_weight > 0:
                kw = self._fallbacks.batteries_kw[each.settings.id] / each.drawn_per_kw
                kw = max(0.0, min(kw, member.most_in_kw, spare.fits_kw(generated)))
                spare.take(generated, kw)
            loads.append((*generated, *lasting))
            own_kw.append(kw)
            gaps_kw.append(member.most_in_kw - kw)
        weights = [each.in_weight * bool(load) for each, load in zip(members, loads, strict=True)]
        more_kw = spare.fill(loads, weights, gaps_kw)
        return [
            replace(each, most_in_kw=own + more) if load else each
            for each, load, own, more in zip(members, loads, own_kw, more_kw, strict=True)
        ]
