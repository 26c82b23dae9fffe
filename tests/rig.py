"""A real station wired to emulated hardware, on the fast clock."""

import asyncio
from contextlib import AsyncExitStack, asynccontextmanager

from msgspec.structs import replace

from edgectl.chargers.outlet import OutletKey
from edgectl.cli.simulate import site_spec
from edgectl.clock import Clock
from edgectl.settings.station import load_station
from edgectl.station.connections import DeviceConnections
from edgectl.station.stations import Stations
from simulators import Fault, Site
from tests.support import free_port, until

MIDNIGHT_S = 1_780_012_800
"""A midnight in UTC."""


def chargers(count, **keys):
    return "".join(
        table("[chargers]", id=f"CP{n + 1}", **{"max_kw": 11} | keys) for n in range(count)
    )


def battery(**keys):
    return table("battery", modbus=modbus(), **{"capacity_kwh": 100, "max_kw": 40} | keys)


def wind(**keys):
    return table("wind", modbus=modbus(), **{"rated_kw": 50} | keys)


def hybrid(profile="sunspec", metered=True, **battery_keys):
    """One inverter of 10 kW with the generator "roof", a battery, and perhaps the grid meter."""
    device = {"modbus": modbus(), "profile": profile}
    own_unit = {"unit": 200} if profile == "sunspec" else {}
    return (
        table("[generators]", id="roof", kind="solar", rated_kw=10, **device)
        + table("battery", **device, **{"capacity_kwh": 20, "max_kw": 10} | battery_keys)
        + (table("grid.meter", **device, **own_unit) if metered else "")
    )


def meter():
    return table("grid.meter", modbus=modbus())


def contact(name, address, effect, /, **keys):
    """One of the grid operator's signals, by default on the first coil."""
    keys = {"modbus": address, "table": "coil", "address": 0} | keys
    signal = table("[grid_operator.signals]", id=name, **effect)
    return signal + table("grid_operator.signals.contact", **keys)


def modbus():
    return f"tcp://127.0.0.1:{free_port()}"


def table(name, /, **keys):
    values = {key: str(v).lower() if isinstance(v, bool) else repr(v) for key, v in keys.items()}
    return f"[{name}]\n" + "".join(f"{key} = {value}\n" for key, value in values.items())


def station_file(folder, *tables, name="depot", guard_s=2, policy="lyapunov", **ocpp):
    ocpp = {"listen": f"127.0.0.1:{free_port()}", "lease_seconds": 120} | ocpp
    path = folder / f"{name}.toml"
    path.write_text(
        f'id = "{name}"\nstate_dir = "{name}"\nguard_seconds = {guard_s}\n'
        + table("ocpp", **ocpp)
        + table("web", listen=f"127.0.0.1:{free_port()}")
        + table("policy", name=policy)
        + "".join(tables)
    )
    return path


class Rig:
    def __init__(self, settings, site, clock, options):
        self.settings, self.site, self.clock, self._options = settings, site, clock, options
        self._stack = AsyncExitStack()
        self.station = None
        reaction_s = settings.ocpp.reaction_seconds
        self.reaction_s = settings.ocpp.meter_seconds + settings.guard_seconds + reaction_s

    async def start(self):
        connections = await self._stack.enter_async_context(DeviceConnections(self.clock))
        self._stations = await self._stack.enter_async_context(
            Stations(connections, **self._options)
        )
        self._current = await self._stack.enter_async_context(AsyncExitStack())
        await self.reload(self.settings)

    async def reload(self, settings):
        await self._current.aclose()
        self.station = await self._current.enter_async_context(self._stations.open(settings))
        self.settings = settings

    async def ready(self):
        await self.site.ready()
        await until(lambda: all(each.controllable for each in self.station.charge_points.outlets()))

    async def stop(self):
        await self._stack.aclose()
        self.station = None

    async def kill(self):
        """Nothing that the station says on its way out reaches a device."""
        cuts = [Fault("drop", target) for target in ("chargers", *self.site.devices)]
        for cut in cuts:
            self.site.inject(cut)
        await asyncio.sleep(0.001)
        await self.stop()
        for cut in cuts:
            self.site.heal(cut)

    async def plug(self, vehicle=None, charger=None):
        """Returns once the station knows of the session."""
        session = self.site.plug(vehicle, charger)
        await until(lambda: self.outlet(session).session)
        return session

    def outlet(self, session):
        return self.station.outlet_status(OutletKey(session.charger, session.outlet))

    def identify(self, session):
        return OutletKey(session.charger, session.outlet), self.outlet(session).session.id

    def alerts(self):
        return {(alert.source, alert.kind) for alert in self.station.alerts.active()}

    def breaches(self):
        excesses = self.site.limits.excesses(self.reaction_s)
        return [excess for excess in excesses if excess.limit != "export"]


@asynccontextmanager
async def rigged(path, *, bend=None, clock=None, node=None, faults=(), until_ready=True, **options):
    """`bend` changes the hardware from what the file says. `options` go to `Stations`."""
    settings, clock = load_station(path), clock or Clock.starting_at(MIDNIGHT_S)
    spec = site_spec(settings)
    async with Site(bend(spec) if bend else spec, start_s=clock.now(), node=node) as site:
        site.play(faults=faults)
        rig = Rig(settings, site, clock, options)
        await rig.start()
        try:
            site.connect(f"ws://{settings.ocpp.listen}")
            if until_ready:
                await rig.ready()
            yield rig
        finally:
            await rig.stop()


def with_battery(**changes):
    return lambda spec: replace(spec, battery=replace(spec.battery, **changes))
