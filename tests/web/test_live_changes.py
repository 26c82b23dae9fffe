"""A hundred random changes of a loaded station's file, valid and not, at the simulators' meters."""

import asyncio
import logging
import random
import re

from edgectl.cli.simulate import site_spec
from edgectl.settings.station import load_station
from simulators import Site, Vehicle
from tests.rig import MIDNIGHT_S, battery, chargers, meter, modbus, station_file, table, wind
from tests.support import until
from tests.web.process import station_process

CHANGES = 100
RUNNING = ("CP1", "CP2", "CP3")
FALLBACK_KW, BUILDING_KW = 13, 4
DIALLED = re.compile(r"(?<!never )connected")
NAMES = ("Gate", "<b>", "=1+1", "a\n'b\"", "")


def valid_change(rng, values):
    """Entries come and go, so that the file stays small."""

    def toggled(key, name, entry):
        is_there = any(each["id"] == name for each in values.get(key, ()))
        return {key: {name: None if is_there else entry}}

    spare = {"max_kw": 11, "fallback_kw": 0}
    absent = {"kind": "solar", "rated_kw": 5, "modbus": modbus()}
    charger = rng.choice(RUNNING)
    return rng.choice([
        {"grid": {"limit_kw": rng.randint(FALLBACK_KW + BUILDING_KW, 40)}},
        {"grid": {"fuse_a": rng.randint(32, 63)}},
        toggled("chargers", rng.choice(("NEW1", "NEW2")), spare),
        toggled("tags", rng.choice(("A", "B")), {"allow_list": False, "priority": 1}),
        toggled("generators", "roof", absent),
        toggled("circuits", "annex", {"fuse_a": 32}),
        {"chargers": {charger: {"name": rng.choice(NAMES), "priority": rng.randint(0, 1)}}},
        {"chargers": {charger: {"max_kw": rng.choice((7, 9, 11))}}},
        {"battery": {"min_soc_percent": rng.randint(0, 20)}},
        {"prices": {"fixed_per_mwh": rng.randint(-50, 400)}},
        {"tariff": {"fee_per_mwh": rng.randint(0, 99), "tax_percent": rng.choice((0, 21))}},
    ])  # fmt: skip


def invalid_change(rng):
    """A patch, and the key and cause that its refusal must name."""
    at, big = rng.randrange(len(RUNNING)), rng.randint(101, 999)
    charger = RUNNING[at]
    return rng.choice([
        ({"grid": {"limit_kw": -big}}, f"grid.limit_kw: -{big} is out of range"),
        ({"grid": {"limit_kw": rng.randint(1, 12)}}, "grid.fallback_kw: it is more than limit_kw"),
        ({"grid": {"limit_kw": None}}, "grid.limit_kw: this key is missing"),
        ({"grid": {"fallback_kw": None}}, "grid.fallback_kw: a site with a grid meter needs"),
        ({"grid": {f"limit_{big}": 1}}, f"grid.limit_{big}: this key is unknown"),
        ({"chargers": {charger: {"max_kw": "much"}}}, f"[{at}].max_kw: 'much' is not a number"),
        ({"chargers": {charger: {"fallback_kw": big}}}, f"[{at}].fallback_kw: it is more than"),
        ({"chargers": {charger: {"circuit": "attic"}}}, f"[{at}].circuit: there is no circuit"),
        ({"chargers": {charger: {"name": "x" * big}}}, f"[{at}].name: it has {big} characters"),
        ({"chargers": {charger.lower(): {"max_kw": 11}}}, f"'{charger.lower()}' is used twice"),
        ({"chargers": {"a/b": {"max_kw": 11}}}, ".id: 'a/b' is not allowed here"),
        ({"chargers": {"BIG": {"max_kw": big, "reserve_max_kw": True}}}, "fallback"),
        ({"battery": {"min_soc_percent": big}}, f"battery.min_soc_percent: {big} is out of range"),
        ({"battery": {"modbus": "ftp://x"}}, "battery.modbus: 'ftp://x' is not a Modbus address"),
        ({"battery": {"profile": "unheard-of"}}, "profile: 'unheard-of' is not a known profile"),
        ({"prices": {"feed": "entsoe"}}, "prices.feed: prices already come from fixed_per_mwh"),
        ({"timezone": "Mars/Olympus"}, "timezone: 'Mars/Olympus' is not a time zone"),
        ({"web": {"token": "x" * 20}}, "web.token: this cannot be changed from here"),
    ])  # fmt: skip


async def test_valid_changes_disturb_nothing_and_invalid_ones_change_nothing(tmp_path, caplog):
    grid = table("grid", limit_kw=25, fallback_kw=FALLBACK_KW)
    plant = meter(), battery(max_kw=10), wind(rated_kw=10), table("prices", fixed_per_mwh=100)
    path = station_file(tmp_path, grid, *plant, chargers(3))
    path.write_text(path.read_text().replace("'CP3'", "'CP3'\nprotocol = '2.0.1'"))
    settings, rng = load_station(path), random.Random(1)
    async with (
        Site(site_spec(settings), start_s=MIDNIGHT_S) as site,
        station_process(path, settings.web.listen, "depot") as operator,
    ):
        site.connect(f"ws://{settings.ocpp.listen}")
        await site.ready()
        site.load.draw(BUILDING_KW)
        sessions = [site.plug(Vehicle(energy_kwh=1000), charger) for charger in RUNNING]
        await until(lambda: all(each.kw > 4 for each in sessions), 300)
        caplog.set_level(logging.INFO, "edgectl.chargers")
        caplog.set_level(logging.DEBUG, "edgectl.plant.link")
        caplog.clear()

        made, began_kwh = 0, site.delivered_kwh
        while made < CHANGES:
            values = (await operator.get("settings"))["values"]
            before, patch = path.read_bytes(), valid_change(rng, values)
            wrong, cause = invalid_change(rng)
            status, answer = await operator.ask("PATCH", "settings", wrong)
            assert (status, path.read_bytes()) == (422, before) and cause in answer["detail"]

            made += bool((await operator.change(patch))["differences"])
            now = await operator.get("status")
            site.limits["grid"].value = now["grid"]["limit_kw"]
            changed = load_station(path).grid
            assert now["grid"]["limit_kw"] == changed.limit_kw
            for line in ("L1", "L2", "L3") if changed.fuse_a else ():
                site.limits[line].value = changed.fuse_a
            await asyncio.sleep(rng.choice((0, 1, 5, 20)))

        assert [line for line in caplog.messages if DIALLED.search(line)] == []
        assert [len(each.transaction_ids) for each in sessions] == [1, 1, 1]
        assert all(each["session"] for each in now["outlets"] if each["charger"] in RUNNING)
        assert site.delivered_kwh - began_kwh > 2
        excesses = site.limits.excesses(longer_than_s=settings.reaction_s)
        assert [each for each in excesses if each.limit != "export"] == []
