"""A station is upgraded in mid-morning, with the state directory that the release left."""

import asyncio
import csv
import json
from types import SimpleNamespace

import pytest

from simulators import BackEnd, run_fast
from tests.release import bench as at
from tests.release import journal
from tests.release.adapter import running_station
from tests.release.bench import FIRST_UPSTREAM_ID, ScriptedCharger, edgectl
from tests.release.journal import SECRETS, UPGRADE_S, VERSIONS
from tests.release.shapes import leaves, recorded

RELEASE = recorded("journal")
TOKEN = SECRETS["web-token"]


def rows(folder, table):
    with journal.opened(folder) as database:
        return database.execute(f"SELECT * FROM {table}").fetchall()


def sessions(folder):
    return list(csv.DictReader(edgectl("sessions", folder / "upgraded.toml").splitlines()))


def has_all(today, release):
    """Whether one document is the other, but for keys that were added."""
    if isinstance(release, dict):
        return all(key in today and has_all(today[key], each) for key, each in release.items())
    if isinstance(release, list):
        return len(today) == len(release) and all(map(has_all, today, release))
    return today == pytest.approx(release, abs=1e-3)


async def book_as_before(back_end):
    """Tells the back end what the release had delivered before the outage."""
    for name, version in VERSIONS.items():
        async with ScriptedCharger(f"{back_end.url}/{name}", version) as charger:
            for sender, action, payload in RELEASE["booked"]:
                if sender == name:
                    await charger.call(action, payload)


async def go_on(folder):
    """The chargers come back without booting, and stop their sessions. Then the outage ends."""
    bench, seen = journal.restored(folder), SimpleNamespace(folder=folder)
    port = bench.ports[at.UPSTREAM]
    async with BackEnd(start_s=UPGRADE_S, port=port, first_id=FIRST_UPSTREAM_ID) as end:
        await book_as_before(end)
        await end.down()
        async with (
            running_station(folder / "upgraded.toml", UPGRADE_S),
            journal.chargers(bench) as (old, new),
        ):
            await journal.status(old, 1, "Charging")
            await asyncio.sleep(30)
            seen.status = await bench.get("/api/v1/status", token=TOKEN)
            seen.driver = await bench.get("/api/v1/driver", token=RELEASE["link"].partition("#")[2])
            seen.link = await bench.get("/api/v1/outlets/OLD/1/driver-link", token=TOKEN)
            await journal.stop(old, RELEASE["running"], UPGRADE_S + 30, 3250)
            await journal.stop(old, RELEASE["refused"], UPGRADE_S + 30, 300)
            await journal.event(new, "Ended", "second", 11, UPGRADE_S + 30, 52_125)
            await end.up()
            await asyncio.sleep(240)  # Into the next slot, when the peak is written anew.
            seen.profiles, seen.back_end = old.profiles, end
    return seen


@pytest.fixture(scope="module")
def later(tmp_path_factory):
    return run_fast(go_on(tmp_path_factory.mktemp("upgrade")))


def test_sessions_prints_the_columns_and_rows_of_the_release(tmp_path):
    journal.restored(tmp_path)
    release, today = list(csv.DictReader(RELEASE["sessions"].splitlines())), sessions(tmp_path)
    assert list(today[0])[: len(release[0])] == list(release[0])
    assert has_all(today, release)


async def test_the_api_shows_the_past_as_the_release_did(tmp_path):
    today = await journal.pages(journal.restored(tmp_path))
    for page, release in RELEASE["pages"].items():
        assert has_all(today[page], release), page


@pytest.mark.parametrize("table", ["slots", "readings", "arrivals"])
def test_every_row_that_policies_learn_from_is_kept(tmp_path, later, table):
    """By value, as a migration may rename columns and add some."""
    journal.restored(tmp_path)
    release, today = rows(tmp_path, table), rows(later.folder, table)
    assert release
    for row in release:
        assert any(set(row) - {None} <= set(each) for each in today), row


def test_the_journal_opens_without_damage(later):
    assert [each for each in later.status["alerts"] if each["source"] == "journal"] == []
    assert list(later.folder.glob("state/*damaged*")) == []


def test_running_sessions_end_with_their_whole_energy(later):
    ended = {row["tag"]: float(row["energy_kwh"]) for row in sessions(later.folder) if row["end"]}
    assert ended == {"ANNA": 1, "BRAM": 1, "CARL": 1.25, "DORA": 1.125, "LOST": 0}
    assert len(sessions(later.folder)) == len(ended)


def test_a_refused_tag_still_gets_no_power(later):
    limits = {
        (each["charger"], each["outlet"]): each["limit_kw"] for each in later.status["outlets"]
    }
    assert limits["OLD", 1] > 0
    assert not limits["OLD", 2]


def test_waiting_messages_reach_the_back_end(later):
    booked = {each.tag: each for each in later.back_end.transactions}
    energies_wh = {tag: each.energy_wh for tag, each in booked.items() if each.whole}
    assert energies_wh == {"ANNA": 1000, "BRAM": 1000, "CARL": 1250, "DORA": 1125, "LOST": 0}
    assert len(later.back_end.transactions) == len(booked)
    assert len(booked["CARL"].readings) == len(booked["ANNA"].readings) > 0
    assert later.back_end.violations == []


def test_a_printed_link_shows_what_its_driver_asked_for(later):
    assert later.link["url"] == RELEASE["link"]
    assert has_all(later.driver["session"], RELEASE["driver"])


def test_what_a_charger_is_and_accepts_is_remembered(later):
    assert {"Sixteen", "Twenty"} <= {each["model"] for each in later.status["chargers"]}
    units = {value for path, value in leaves(later.profiles) if path.endswith("chargingRateUnit")}
    assert units == {"W"}


def test_the_peak_of_the_month_is_remembered(tmp_path, later):
    def memory(folder):
        return {key: json.loads(value) for key, value, *_ in rows(folder, "memory")}

    journal.restored(tmp_path)
    was = memory(tmp_path)["station/peak"]
    anew = [value for key, value in memory(later.folder).items() if "peak" in key and value != was]
    assert pytest.approx(was[1]) in [value for _, value in leaves(anew)]
