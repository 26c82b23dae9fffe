"""What `edgectl simulate` prints: lines for people, or JSON lines for programs."""

import time

import click
import msgspec

from simulators import Excess, Site
from simulators.timeline import write_time
from simulators.truth import Record, state_of, totals_of


class Lines:
    def __init__(self, site: Site) -> None:
        self._site = site
        self._errors: set[str] = set()

    def ready(self, urls: set[str]) -> None:
        site = self._site
        click.echo(
            f"Emulating {len(site.outlets)} outlets, whose chargers dial {', '.join(sorted(urls))}"
        )
        for name, device in site.devices.items():
            click.echo(f"  {name}: {device.url}, unit {', '.join(map(str, device.units))}")
        click.echo("Vehicles, wind and load are synthetic. Ctrl-C ends it.")

    def state(self) -> None:
        site = self._site
        online = sum(charger.online for charger in site.chargers.values())
        vehicles = [outlet.session for outlet in site.outlets if outlet.session]
        parts = [
            f"online {online}/{len(site.chargers)}",
            f"vehicles {len(vehicles)}, {sum(each.kw for each in vehicles):.1f} kW",
            f"grid {site.grid.kw:.1f} of {site.spec.limit_kw:g} kW",
        ]
        if site.turbine:
            parts.append(f"wind {site.turbine.kw:.1f} of {site.turbine.available_kw:.1f} kW")
        if site.battery:
            parts.append(f"battery {site.battery.kw:+.1f} kW, {site.battery.soc_percent:.0f} %")
        self._say(" | ".join(parts))
        errors = {c.last_error: name for name, c in site.chargers.items() if c.last_error}
        for error in sorted(errors.keys() - self._errors):
            self._say(f"{errors[error]} cannot connect, and keeps trying: {error}")
        self._errors = set(errors)

    def excess(self, excess: Excess) -> None:
        by = f"by up to {excess.size:.1f} {excess.unit}"
        self._say(f"the limit {excess.limit} was passed for {excess.length_s:.1f} s, {by}")

    def totals(self) -> None:
        site = self._site
        longest_s = max((excess.length_s for excess in site.limits.excesses()), default=0)
        verdict = f"the longest excess lasted {longest_s:.1f} s" if longest_s else "no limit passed"
        self._say(
            f"{len(site.sessions)} vehicles took {site.delivered_kwh:.2f} kWh; "
            f"the grid peaked at {site.grid.peak_kw:.1f} kW; {verdict}"
        )

    def _say(self, text: str) -> None:
        click.echo(f"{time.strftime('%H:%M:%S')}  {text}")


class JsonLines:
    def __init__(self, site: Site) -> None:
        self._site = site

    def ready(self, urls: set[str]) -> None:
        self._say("ready", {"ocpp": sorted(urls), "modbus": self._site.urls})

    def state(self) -> None:
        self._say("state", state_of(self._site))

    def excess(self, excess: Excess) -> None:
        self._say("excess", msgspec.structs.asdict(excess))

    def totals(self) -> None:
        self._say("totals", totals_of(self._site))

    def _say(self, event: str, record: Record) -> None:
        timeline = self._site.timeline
        when = {"time": write_time(timeline.epoch_s), "elapsed_s": timeline.elapsed_s}
        click.echo(msgspec.json.encode({"event": event, **when, **record}))
