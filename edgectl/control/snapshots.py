"""Builds the snapshot and outlook that a policy decides on, for a live station or a replay."""

import numpy as np
from msgspec import Struct
from msgspec.structs import force_setattr, replace

from edgectl.control.coming_limits import PLANNED_AHEAD_S, slot_limits_kw, with_lost_time
from edgectl.control.floats import Floats
from edgectl.control.forecasts.records import Forecast
from edgectl.control.outlook import Outlook, StationHistory
from edgectl.control.records import Battery, Generation, PluggedVehicle, Snapshot
from edgectl.control.restrictions import Effect, GridLimits, WeeklySchedule
from edgectl.control.tariff import MonthPeak, Tariff

NOMINAL_PER_MWH = 100.0
"""With no price ever known, any flat one will do: generation still goes before the grid."""


class SiteState(Struct, frozen=True, kw_only=True):
    """What a site tells about itself at `time_s`, with `left_s` of the slot to go.

    The prices are all-in, from the present slot on as far as they are published. They may be empty.
    Whatever `forecasts` issue after `time_s` is cut off.
    """

    time_s: float
    left_s: float
    connection_kw: float
    outlets: int
    outlet_kw: float
    generation: Generation
    base_load_kw: float
    battery: Battery | None
    vehicles: tuple[PluggedVehicle, ...]
    import_per_mwh: Floats
    export_per_mwh: Floats
    limits: GridLimits = GridLimits()
    schedule: WeeklySchedule = WeeklySchedule()
    forecasts: tuple[Forecast, ...] = ()

    def __post_init__(self) -> None:
        known = tuple(each.known_at(self.time_s) for each in self.forecasts)
        force_setattr(self, "forecasts", known)


def build_snapshot(
    site: SiteState, tariff: Tariff, history: StationHistory, peak: MonthPeak
) -> tuple[Snapshot, Outlook]:
    """Join a site's state with its tariff and its past. An unknown price counts as a usual one."""
    vehicles = [_with_expectation(each, history, site.time_s) for each in site.vehicles]
    outlook = history.outlook(site.import_per_mwh, site.export_per_mwh, tariff.zone)
    if not len(site.import_per_mwh):
        past = outlook.past_price_per_mwh
        usual = float(np.median(past)) if len(past) else NOMINAL_PER_MWH
        outlook = history.outlook(np.array([usual]), np.zeros(1), tariff.zone)
    outlook = replace(outlook, forecasts=site.forecasts)
    snapshot = Snapshot(
        time_s=site.time_s,
        duration_s=site.left_s,
        price_per_mwh=outlook.published_per_mwh.item(0),
        grid_limit_kw=tariff.grid_limit_kw(site.connection_kw),
        outlets=site.outlets,
        outlet_kw=site.outlet_kw,
        generation=site.generation,
        base_load_kw=site.base_load_kw,
        battery=site.battery,
        vehicles=with_lost_time(vehicles, site.schedule, site.base_load_kw, site.time_s),
        export_limit_kw=min(tariff.export_limit_kw, site.limits.feed_in_kw),
        export_price_per_mwh=outlook.published_export_per_mwh.item(0),
        peak=tariff.peak(peak.highest_kw(site.time_s)) if tariff.peak_per_kw else None,
        import_limit_kw=site.limits.import_kw,
        consumption_limit_kw=site.limits.consumption_kw,
    )
    if site.schedule.windows or site.limits.restrictions:
        outlook = _with_limits(outlook, site, snapshot.grid_limit_kw, tariff.export_limit_kw)
    return snapshot, outlook


def _with_expectation(
    vehicle: PluggedVehicle, history: StationHistory, now_s: float
) -> PluggedVehicle:
    if (driver := vehicle.driver) is None:
        return vehicle
    stay = vehicle.id, driver, vehicle.arrival_s, vehicle.max_kw
    return replace(vehicle, expectation=history.drivers.expect(*stay, now_s))


def _with_limits(outlook: Outlook, site: SiteState, import_kw: float, export_kw: float) -> Outlook:
    """Nobody knows when a signal will end, so only the schedule is expected of later slots."""
    now_s, schedule, slot_s = site.time_s, site.schedule, outlook.slot_s
    edges_s = (
        now_s + site.left_s + np.arange(-slot_s, PLANNED_AHEAD_S + slot_s, slot_s, dtype=float)
    )
    return replace(
        outlook,
        import_limits_kw=slot_limits_kw(schedule, Effect.IMPORT, import_kw, now_s, edges_s),
        export_limits_kw=slot_limits_kw(schedule, Effect.FEED_IN, export_kw, now_s, edges_s),
    )
