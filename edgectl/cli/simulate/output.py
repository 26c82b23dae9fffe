"""What `edgectl simulate` prints: lines for people, or JSON lines for programs."""

import time

import click
import msgspec

from edgectl.text import counted
from simulators import Excess, Site
from simulators.timeline import write_time
from simulators.truth import Record, state_of, totals_of


class TextLines:
    """Prints a site's state for people."""

    def __init__(self, site: Site) -> None:
        self._site = site
        self._errors: set[str] = set()

    def ready(self, urls: set[str]) -> None:
        site = self._site
        outlets = counted(len(site.outlets), "outlet")
        dialling = f", whose chargers dial {', '.join(sorted(urls))}" if urls else ""
        click.echo(f"Emulating {outlets}{dialling}")
        for name, device in site.devices.items():
            click.echo(f"  {name}: {device.url}, unit {', '.join(map(str, device.units))}")
        click.echo("Vehicles, wind, sun and buildings are synthetic. Ctrl-C ends it.")

    def state(self) -> None:
        site = self._site
        online = sum(charger.online for charger in site.chargers.values())
        vehicles = [outlet.session for outlet in site.outlets if outlet.session]
        parts = [
            f"online {online}/{len(site.chargers)}",
            f"vehicles {len(vehicles)}, {sum(each.kw for each in vehicles):.1f} kW",
            f"grid {site.grid.kw:.1f} of {site.spec.limit_kw:g} kW",
        ]
        for name, generator in site.generators.items():
            power = f"{generator.kw:.1f} of {generator.available_kw:.1f} kW"
            parts.append(f"{name} {'asleep' if generator.asleep else power}")
        for name, battery in site.batteries.items():
            parts.append(f"{name} {battery.kw:+.1f} kW, {battery.soc_percent:.0f} %")
        if building_kw := sum(load.kw for load in site.loads.values()):
            parts.append(f"building {building_kw:.1f} kW")
        for circuit in site.spec.circuits:
            if circuit.meter:
                amps = max(map(abs, site.circuits[circuit.id].amps))
                parts.append(f"{circuit.id} {amps:.1f} of {circuit.fuse_a:g} A")
        parts += [f"{name} active" for name, each in site.contacts.items() if each.active]
        self._print(" | ".join(parts))
        errors = {c.last_error: name for name, c in site.chargers.items() if c.last_error}
        for error in sorted(errors.keys() - self._errors):
            self._print(f"{errors[error]} cannot connect, and keeps trying: {error}")
        self._errors = set(errors)

    def excess(self, excess: Excess) -> None:
        by = f"by up to {excess.size:.1f} {excess.unit}"
        self._print(f"the limit {excess.limit} was passed for {excess.length_s:.1f} s, {by}")

    def totals(self) -> None:
        site = self._site
        longest_s = max((excess.length_s for excess in site.limits.excesses()), default=0)
        outcome = f"the longest excess lasted {longest_s:.1f} s" if longest_s else "no limit passed"
        self._print(
            f"{counted(len(site.sessions), 'vehicle')} took {site.delivered_kwh:.2f} kWh; "
            f"the grid peaked at {site.grid.peak_kw:.1f} kW; {outcome}"
        )

    def _print(self, text: str) -> None:
        click.echo(f"{time.strftime('%H:%M:%S')}  {text}")


class JsonLines:
    """Prints a site's ground truth, one JSON object a line."""

    def __init__(self, site: Site) -> None:
        self._site = site

    def ready(self, urls: set[str]) -> None:
        self._print("ready", {"ocpp": sorted(urls), "modbus": self._site.urls})

    def state(self) -> None:
        self._print("state", state_of(self._site))

    def excess(self, excess: Excess) -> None:
        self._print("excess", msgspec.structs.asdict(excess))

    def totals(self) -> None:
        self._print("totals", totals_of(self._site))

    def _print(self, event: str, record: Record) -> None:
        timeline = self._site.timeline
        when = {"time": write_time(timeline.epoch_s), "elapsed_s": timeline.elapsed_s}
        click.echo(msgspec.json.encode({"event": event, **when, **record}))
