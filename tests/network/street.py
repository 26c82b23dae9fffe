"""A small, congested feeder of real processes on a three-server cluster, made to be broken."""

import asyncio
from contextlib import suppress
from datetime import UTC, datetime, timedelta

from tests.network.deployment import Deployment, station_settings
from tests.network.hardware import PATIENCE_S, Hardware, eventually
from tests.network.servers import three_servers
from tests.support import until

LEASE_S = 15
CHARGER_LEASE_S = 20


class Valve:
    """A TCP relay to one server that can swallow all that goes "up" to it, or "down" from it."""

    def __init__(self, port, shut):
        self._port, self._shut = port, shut

    async def open(self, stack):
        server = await asyncio.start_server(self._relay, "127.0.0.1", 0)
        stack.callback(server.close)
        return f"nats://127.0.0.1:{server.sockets[0].getsockname()[1]}"

    async def _relay(self, reader, writer):
        with suppress(OSError):
            far_reader, far_writer = await asyncio.open_connection("127.0.0.1", self._port)
            await asyncio.gather(
                self._pump(reader, far_writer, "up"), self._pump(far_reader, writer, "down")
            )
        writer.close()

    async def _pump(self, reader, writer, way):
        with suppress(OSError):
            while data := await reader.read(1 << 16):
                if way not in self._shut:
                    writer.write(data)
        writer.close()


class Street:
    """Two stations on a line and a third beside it, with more vehicles than the nodes can feed.

    `office` outbids the others, and `campus` reaches the servers through valves.
    """

    FALLBACK_KW = 4.2

    async def build(self, stack, folder):
        self.servers, self.shut = stack.enter_context(three_servers()), set()
        self.deployment = deployment = stack.enter_context(Deployment(folder))
        direct = {"servers": [server.url for server in self.servers]}
        valves = {"servers": [await Valve(s.port, self.shut).open(stack) for s in self.servers]}
        homes = {"office": "line", "campus": "line", "yard": "transformer"}
        timing = {"lease_seconds": LEASE_S, "wind_down_seconds": CHARGER_LEASE_S + 10}
        self.feeder = feeder = {
            "network": direct,
            "coordinator": deployment.service("limits", **timing),
            "director": deployment.service("requests"),
            "nodes": [
                {"id": "transformer", "capacity_kw": 150, "max_load_kw": 100},
                {"id": "line", "parent": "transformer", "capacity_kw": 80, "max_load_kw": 45},
            ],
            "stations": [
                {"id": name, "node": node, "limit_kw": 33, "fallback_kw": self.FALLBACK_KW}
                for name, node in homes.items()
            ],
        }
        files = []
        for entry, price in zip(feeder["stations"], (50, 100, 150), strict=True):
            network = valves if entry["id"] == "campus" else direct
            settings = station_settings(entry, 4, network=network, prices={"fixed_per_mwh": price})
            settings["ocpp"] |= {"lease_seconds": CHARGER_LEASE_S, "meter_seconds": 2}
            files.append(deployment.write(entry["id"], settings))
            deployment.start(entry["id"], "station", files[-1])
        self.coordinators = deployment.coordinate_apart(feeder)
        deployment.start("director", "director", deployment.write("feeder", feeder))
        self.hardware = await Hardware(stack, feeder).build(files)
        await self.hardware.ready()
        for name in homes:
            self.hardware.fill(name, 1 if name == "office" else 3)
        self._rush, self.longest_short_s = [], dict.fromkeys(homes, 0.0)
        await self.settled()
        stack.callback(asyncio.create_task(self._watch()).cancel)
        return self

    def turn_demand(self):
        """Vehicles come to the office or leave it, so that room has to change hands."""
        for session in self._rush:
            self.hardware.sites["office"].unplug(session)
        self._rush = [] if self._rush else self.hardware.fill("office", 2)

    async def settled(self):
        """Until every station draws what clearing gives it, less the small raises it puts off."""
        office_kw = 35 - self.FALLBACK_KW if self._rush else 11
        wanted_kw = {"office": office_kw, "campus": 35 - office_kw, "yard": 15}

        def as_wanted():
            return all(0.9 < self.hardware.kw(name) / kw < 1.01 for name, kw in wanted_kw.items())

        with suppress(TimeoutError):
            await until(as_wanted, PATIENCE_S)
        assert as_wanted(), {name: self.hardware.kw(name) for name in wanted_kw}

    async def at_fallback(self, *names):
        await until(
            lambda: all(self.hardware.kw(name) <= self.FALLBACK_KW for name in names), PATIENCE_S
        )

    async def alerts(self, address):
        """The source and kind of each alert at a coordinator, or None while it is not up."""
        view = await self.deployment.call(address, "feeder")
        return view and {(alert["source"], alert["kind"]) for alert in view["alerts"]}

    async def alerted(self, source, kind, *, over=False):
        """Until the line's coordinator has this alert, or no longer has."""

        async def is_so():
            alerts = await self.alerts(self.coordinators["line"])
            return alerts is not None and ((source, kind) in alerts) != over

        await eventually(is_so)

    async def ask(self, key, station="yard"):
        departure = (datetime.now(UTC) + timedelta(days=2)).date().isoformat() + "T00:00:00Z"
        body = {"tag": key, "energy_kwh": 5, "departure": departure, "stations": [station]}
        address = self.feeder["director"]["listen"]
        return await eventually(
            lambda: self.deployment.call(address, f"requests/{key}", "PUT", body)
        )

    async def assigned(self, key, station="yard"):
        async def booking():
            found = await self.ask(key, station)
            return found["state"] == "assigned" and found

        return await eventually(booking)

    async def _watch(self):
        loop = asyncio.get_running_loop()
        fine_s = dict.fromkeys(self.longest_short_s, loop.time())
        while True:
            for name in fine_s:
                if self.hardware.kw(name) >= 0.95 * self.FALLBACK_KW:
                    fine_s[name] = loop.time()
                short_s = loop.time() - fine_s[name]
                self.longest_short_s[name] = max(self.longest_short_s[name], short_s)
            await asyncio.sleep(0.1)
