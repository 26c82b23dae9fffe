"""Contacts are read from each kind of input, with as few requests as their addresses allow."""

import asyncio
from contextlib import asynccontextmanager

from edgectl.alerts import Alerts
from edgectl.clock import Clock
from edgectl.plant.contacts import ContactInputs
from edgectl.plant.device import PlantContext
from edgectl.plant.link import ModbusLinks
from edgectl.settings.grid_operator import ContactSettings, ControlBoxSettings
from edgectl.settings.modbus import ModbusUrl
from edgectl.tasks import running
from simulators import ContactSpec, ControlBoxSpec, Site, SiteSpec
from simulators.modbus import link
from simulators.modbus.framing import answer

PLACES = {f"c{n}": ("coil", 3 + n, None) for n in range(10)} | {
    "discrete": ("discrete", 3, None),
    "low": ("holding", 3, 0),
    "high": ("holding", 3, 15),
    "whole": ("input", 3, None),
}


@asynccontextmanager
async def polled(places, address="tcp://127.0.0.1:0"):
    specs = (ContactSpec(id=k, table=t, address=a, bit=b or 0) for k, (t, a, b) in PLACES.items())
    box = ControlBoxSpec(modbus=address, contacts=tuple(specs))
    async with Site(SiteSpec(control_boxes=(box,))) as site:
        url, clock, links = ModbusUrl.parse(site.urls["control box"]), Clock(), ModbusLinks()
        contacts = {
            name: ContactSettings(modbus=url, table=table, address=at, bit=bit)
            for name, (table, at, bit) in places.items()
        }
        context = PlantContext(links, 1.0, clock, Alerts(clock))
        inputs = ContactInputs(ControlBoxSettings("box", url, 1, contacts), context)
        async with running(inputs.run()):
            await inputs.tried.wait()
            yield site, inputs, context.alerts
        links.close()


async def test_each_contact_is_told_from_its_neighbours_in_four_requests(monkeypatch):
    requests = []
    monkeypatch.setattr(link, "answer", lambda u, pdu: requests.append(pdu) or answer(u, pdu))
    async with polled(PLACES, "rtu+tcp://127.0.0.1:0") as (site, inputs, _):
        assert [pdu[0] for pdu in requests] == [1, 2, 3, 4]
        for name, contact in site.contacts.items():
            contact.switch(closed=True)
            await asyncio.sleep(1.1)
            assert [each for each in PLACES if inputs.is_closed(each)] == [name]
            contact.switch(closed=False)


async def test_an_address_that_is_refused_costs_only_its_own_contact():
    async with polled({"lost": ("coil", 0, None), "low": PLACES["low"]}) as (_, inputs, alerts):
        assert (inputs.is_closed("lost"), inputs.is_closed("low")) == (None, False)
        [alert] = alerts.active()
        assert "lost counts as active" in alert.message and "illegal address" in alert.message


async def test_bits_are_packed_as_in_the_example_of_the_modbus_specification():
    states = f"{0x056BCD:019b}"[::-1]
    specs = tuple(ContactSpec(id=str(n), address=19 + n) for n in range(19))
    site = Site(SiteSpec(control_boxes=(ControlBoxSpec(contacts=specs),)))
    for contact, state in zip(site.contacts.values(), states, strict=True):
        contact.switch(closed=state == "1")
    reply = answer(site.devices["control box"].units[1], bytes.fromhex("0100130013"))
    assert reply.hex() == "0103cd6b05"
