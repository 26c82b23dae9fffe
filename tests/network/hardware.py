"""Emulated nodes and sites for a feeder file and its stations' files."""

import asyncio
import math

from edgectl.cli.simulate import site_spec
from edgectl.settings.station import load_station
from simulators import FeederNode, MeterSpec, Site, Vehicle
from tests.support import until

PATIENCE_S = 120


class Hardware:
    """The feeder's nodes, each with its worst other load, and the sites that the files describe."""

    def __init__(self, stack, feeder):
        self._stack, self._feeder, self.nodes, self.sites = stack, feeder, {}, {}

    async def build(self, files, start_s=None):
        entries = self._feeder["nodes"]
        for node in entries:
            meter = node.get("meter") and MeterSpec(modbus=node["meter"]["modbus"])
            built = FeederNode(
                node["capacity_kw"], meter=meter, parent=self.nodes.get(node.get("parent"))
            )
            self.nodes[node["id"]] = await self._stack.enter_async_context(built)
            below_kw = sum(
                each["max_load_kw"] for each in entries if each.get("parent") == node["id"]
            )
            built.load.draw(node["max_load_kw"] - below_kw)
        for entry, file in zip(self._feeder["stations"], files, strict=True):
            settings = load_station(file)
            site = Site(site_spec(settings), start_s=start_s, node=self.nodes[entry["node"]])
            self.sites[entry["id"]] = await self._stack.enter_async_context(site)
            if site.turbine:
                site.turbine.blow(8)
            site.connect(f"ws://{settings.ocpp.listen}")
        return self

    async def ready(self):
        """A new charger has no limit at all between its boot and its first profile."""
        chargers = [each for site in self.sites.values() for each in site.chargers.values()]
        for site in self.sites.values():
            await site.ready(PATIENCE_S)
        await until(lambda: all(each.store.profiles for each in chargers), PATIENCE_S)

    def fill(self, name, count):
        site = self.sites[name]
        return [site.plug(Vehicle(tag=f"{name}{n}", energy_kwh=math.inf)) for n in range(count)]

    def kw(self, name):
        return self.sites[name].grid.kw

    def overloads(self):
        return {name: found for name, n in self.nodes.items() if (found := n.limits.excesses())}


async def eventually(probe, within_s=PATIENCE_S):
    async with asyncio.timeout(within_s):
        while not (result := await probe()):
            await asyncio.sleep(0.5)
    return result
