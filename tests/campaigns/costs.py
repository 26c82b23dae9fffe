"""A synthetic site with sun, a building and a battery, and its bill by the simulators' own meters.

`MeteredBill` shares no code with edgectl.
"""

import asyncio
import math
from collections import defaultdict
from datetime import datetime
from random import Random
from zoneinfo import ZoneInfo

from msgspec.structs import replace

from edgectl.clock import Clock
from edgectl.station.monthly_statement import month_named, read_statement
from edgectl.store.journal import FILE_NAME
from simulators import Vehicle, Visit
from tests.rig import battery, chargers, meter, modbus, rigged, station_file, table

ZONE = ZoneInfo("Europe/Berlin")
QUARTER_S = 900
FEE, EVENING_FEE, TAX, EXPORT_FIXED, EXPORT_SPOT = 110, 60, 0.19, 20, 0.6
EVENING_HOURS = range(17, 20)
CHARGERS = 3


class MeteredBill:
    """What charging cost in each month, worked out anew at every change of power or price."""

    def __init__(self, site, start_s, spot_at):
        self._site, self._start_s, self._spot_at = site, start_s, spot_at
        self.cost, self.own_kwh, self.battery_kwh = defaultdict(float), 0.0, 0.0
        self._then = self._counters()
        self._content_kwh = site.battery.stored_kwh
        usable_kwh = self._content_kwh * site.battery.spec.discharge_efficiency
        self._value, self._green = usable_kwh * self._prices(start_s)[0], 0.0
        self._time_s = start_s + site.elapsed_s
        site.grid.listeners.append(self.count)

    def count(self):
        now, time_s, content_kwh = self._counters(), self._time_s, self._content_kwh
        bought, sold, sun, taken, given, vehicles = (
            a - b for a, b in zip(now, self._then, strict=True)
        )
        self._then, self._time_s = now, self._start_s + self._site.elapsed_s
        self._content_kwh = self._site.battery.stored_kwh
        middle_s = (time_s + self._time_s) / 2
        price, pay = self._prices(middle_s)
        drawn_value = self._value * (1 - self._content_kwh / content_kwh) if given > 1e-12 else 0.0
        self._value -= drawn_value
        if (used := bought - sold + sun + given) < 1e-12:
            return
        own = sun - min(sun, sold)
        from_battery = used - bought - own
        money = (
            bought * price + own * pay + (drawn_value * from_battery / given if drawn_value else 0)
        )
        green = (own + from_battery * self._green) / used
        if taken > 1e-12:
            self._value += money * taken / used
            self._green += (green - self._green) * (1 - content_kwh / self._content_kwh)
        self.cost[f"{datetime.fromtimestamp(middle_s, ZONE):%Y-%m}"] += money * vehicles / used
        self.own_kwh += green * vehicles
        self.battery_kwh += from_battery * vehicles / used

    def _counters(self):
        site, store = self._site, self._site.battery
        sun_kwh = site.generators["roof"].generated_kwh
        grid_kwh = site.grid.imported_kwh, site.grid.exported_kwh
        return (*grid_kwh, sun_kwh, store.charged_kwh, store.discharged_kwh, site.delivered_kwh)

    def _prices(self, time_s):
        """What a kWh costs, and what it earns."""
        spot, hour = self._spot_at(time_s), datetime.fromtimestamp(time_s, ZONE).hour
        fees = FEE + EVENING_FEE * (hour in EVENING_HOURS)
        return (spot + fees) * (1 + TAX) / 1000, (EXPORT_FIXED + EXPORT_SPOT * spot) / 1000


def _hour(time_s):
    moment = datetime.fromtimestamp(time_s, ZONE)
    return moment.hour + moment.minute / 60


def _sunshine(time_s):
    return max(0.0, math.cos((_hour(time_s) - 13) * math.pi / 15))


def _steps(rng, length_s, kw_at):
    """Changes of power at random times, about four in an hour."""
    at_s = 0.0
    while at_s < length_s:
        yield at_s, kw_at(at_s)
        at_s += rng.uniform(300, 1500)


def _visits(rng, length_s):
    hour_s = min(3600, length_s / 12)  # A short run has short stays.
    for number in range(CHARGERS):
        at_s = rng.uniform(0, 2) * hour_s
        while at_s + (stay_s := rng.uniform(2, 9) * hour_s) < length_s - 600:
            tag, kwh = f"TAG{rng.randrange(5)}", rng.uniform(5, 35)
            vehicle = Vehicle(tag=tag, phases=rng.choice((1, 3)), stay_s=stay_s, energy_kwh=kwh)
            yield Visit(at_s, vehicle, f"CP{number + 1}")
            at_s += stay_s + rng.uniform(0.1, 9) * hour_s


def _mixed(spec):
    versions = ("1.6", "2.0.1")
    both = (replace(each, version=versions[n % 2]) for n, each in enumerate(spec.chargers))
    return replace(spec, chargers=tuple(both))


async def emulate(folder, start, hours, seed, period_s):
    """Run the site from a local time on. Gives each month's statement, and the metered bill.

    Devices and chargers are read every `period_s`.
    """
    rng, length_s = Random(seed), hours * 3600
    start_s = datetime.fromisoformat(start).replace(tzinfo=ZONE).timestamp()
    times_s = [start_s + QUARTER_S * n for n in range(4 * (hours + 48))]
    spot = [round(110 - 130 * _sunshine(each) ** 2 + rng.gauss(0, 25), 2) for each in times_s]
    rows = (
        f"{datetime.fromtimestamp(time_s, ZONE).isoformat()},{price}\n"
        for time_s, price in zip(times_s, spot, strict=True)
    )
    (folder / "prices.csv").write_text("time,price_per_mwh\n" + "".join(rows))
    export = {"export_per_mwh": EXPORT_FIXED, "export_spot_percent": 100 * EXPORT_SPOT}
    tables = (
        table("grid", limit_kw=50, fallback_kw=25),
        table("prices", file="prices.csv", published_at="13:00"),
        table("tariff", fee_per_mwh=FEE, tax_percent=100 * TAX, export_limit_kw=50, **export),
        table("[tariff.periods]", fee_per_mwh=EVENING_FEE, start="17:00", end="20:00"),
        table("[generators]", id="roof", kind="solar", rated_kw=20, modbus=modbus(), curtail=False),
        chargers(CHARGERS, default_energy_kwh=15, default_stay_hours=4),
        *(meter(), battery(capacity_kwh=30, max_kw=10, revert_timer=False, fallback_kw=10)),
    )
    ocpp = {"meter_seconds": period_s, "lease_seconds": 300}
    path = station_file(folder, *tables, guard_s=period_s, policy="lyapunov", **ocpp)
    path.write_text(f'timezone = "{ZONE.key}"\nslot_seconds = {QUARTER_S}\n{path.read_text()}')
    async with rigged(path, bend=_mixed, clock=Clock.starting_at(start_s)) as rig:
        site = rig.site
        bill = MeteredBill(site, start_s, lambda time_s: spot[int(time_s - start_s) // QUARTER_S])
        sun = _steps(rng, length_s, lambda s: 20 * _sunshine(start_s + s) * rng.uniform(0.3, 1))
        site.play(
            visits=sorted(_visits(rng, length_s), key=lambda visit: visit.at_s),
            generation={"roof": list(sun)},
            load=list(_steps(rng, length_s, lambda _: rng.uniform(0.5, 6))),
        )
        for quarter in range(1, 4 * hours + 1):
            await asyncio.sleep(quarter * QUARTER_S - site.elapsed_s)
            bill.count()
    journal, names = rig.settings.state_dir / FILE_NAME, rig.settings.display_names()
    return [read_statement(journal, month_named(each), ZONE, names) for each in bill.cost], bill
