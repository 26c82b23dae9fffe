"""What a site's own meters say, as plain data that another process can read."""

from collections.abc import Collection
from typing import Any

from msgspec.structs import asdict

from simulators.chargers.charger import SimulatedCharger
from simulators.plant import SimulatedBattery, SimulatedGenerator
from simulators.session import Session
from simulators.site import Site

Record = dict[str, Any]


def state_of(site: Site) -> Record:
    """The site at this moment. `wind`, `solar` and `battery` are sums, or None without any."""
    grid, generators = site.grid, site.generators.values()
    return {
        "grid": {
            "power_kw": grid.kw,
            "amps": grid.amps,
            "imported_kwh": grid.imported_kwh,
            "exported_kwh": grid.exported_kwh,
        },
        "wind": _generation([each for each in generators if each.spec.kind == "wind"]),
        "solar": _generation([each for each in generators if each.spec.kind == "solar"]),
        "battery": _storage(site.batteries.values()),
        "load": {"power_kw": site.load.kw},
        "generators": {name: _generation([each]) for name, each in site.generators.items()},
        "batteries": {name: _storage([each]) for name, each in site.batteries.items()},
        "circuits": {
            name: {"amps": point.amps, "power_kw": point.kw, "load_kw": site.loads[name].kw}
            for name, point in site.circuits.items()
        },
        "contacts": {name: each.closed for name, each in site.contacts.items()},
        "outlets": [row for charger in site.chargers.values() for row in _outlets_of(charger)],
    }


def totals_of(site: Site) -> Record:
    chargers = {
        name: {
            "profile_writes": charger.profile_writes,
            "flash_writes": charger.flash_writes,
            "queued": charger.queued,
            "violations": charger.violations,
        }
        for name, charger in site.chargers.items()
    }
    return {
        "delivered_kwh": site.delivered_kwh,
        "imported_kwh": site.grid.imported_kwh,
        "peak_kw": site.grid.peak_kw,
        "turned_away": site.turned_away,
        "excesses": [asdict(excess) for excess in site.limits.excesses()],
        "sessions": [_session(session) for session in site.sessions],
        "chargers": chargers,
        "devices": {
            name: {
                "writes": device.writes,
                "flash_writes": device.flash_writes,
                "writes_at": device.writes_at,
                "flash_writes_at": device.flash_writes_at,
            }
            for name, device in site.devices.items()
        },
    }


def _generation(generators: Collection[SimulatedGenerator]) -> Record | None:
    if not generators:
        return None
    return {
        "power_kw": sum(each.kw for each in generators),
        "available_kw": sum(each.available_kw for each in generators),
        "generated_kwh": sum(each.generated_kwh for each in generators),
    }


def _storage(batteries: Collection[SimulatedBattery]) -> Record | None:
    if not batteries:
        return None
    capacity_kwh = sum(each.spec.capacity_kwh for each in batteries)
    return {
        "power_kw": sum(each.kw for each in batteries),
        "soc_percent": 100 * sum(each.stored_kwh for each in batteries) / capacity_kwh,
    }


def _outlets_of(charger: SimulatedCharger) -> list[Record]:
    return [
        {
            "charger": charger.spec.id,
            "outlet": outlet.number,
            "online": charger.online,
            "queued": charger.queued,
            "status": outlet.status,
            "power_kw": outlet.point.kw,
            "energy_kwh": outlet.session and outlet.session.energy_kwh,
            "transaction_id": outlet.transaction and outlet.transaction.id,
        }
        for outlet in charger.outlets
    ]


def _session(session: Session) -> Record:
    return {
        "vehicle": session.vehicle.id,
        "charger": session.charger,
        "outlet": session.outlet,
        "arrived_s": session.arrived_s,
        "left_s": session.left_s,
        "energy_kwh": session.energy_kwh,
        "transaction_ids": session.transaction_ids,
    }
