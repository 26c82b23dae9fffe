"""The pages in a real headless Chromium, against a running station and emulated hardware."""

import re
import time
from contextlib import asynccontextmanager
from pathlib import Path

import pytest

from edgectl.settings.feeder import CoordinatorSettings
from edgectl.settings.values import Address
from edgectl.web.coordinator_api import serve_coordinator
from tests.network import rig
from tests.web.browser import PHONE, button, expect, fits
from tests.web.depot import MARKUP, ODD_ID, in_background, on_thread, site_tree, with_power
from tests.web.test_statements import ODD_NAME, TAGS, add_february


@pytest.fixture
def depot(tmp_path, request):
    plant = getattr(request, "param", None) != "no plant"
    with in_background(tmp_path, 'web.currency = "€"', plant=plant) as depot:
        depot.session = depot.run(depot.plug())
        yield depot


def eventually(page, condition):
    deadline_s = time.monotonic() + 60
    while not condition():
        assert time.monotonic() < deadline_s
        page.wait_for_timeout(50)


def tab_to(page, locator):
    for _ in range(40):
        page.keyboard.press("Tab")
        if locator.evaluate("element => element === document.activeElement"):
            return
    pytest.fail(f"the keyboard does not reach {locator}")


def test_the_dashboard_shows_live_values_and_says_when_they_are_not(page, depot):
    page.goto(depot.served.url)
    card = page.get_by_role("article", name="CP1")
    expect(card).to_contain_text("11.0 kW")
    expect(card).to_contain_text("Charging at once")
    expect(page.locator(".tile").first).to_contain_text("€0.200 per kWh")
    expect(page.get_by_role("banner")).to_contain_text(re.compile(r"2 Mar, 18:\d\d"))
    depot.run(blow(depot, 7.5))
    expect(page.locator(".flow .node.wind")).to_contain_text("7.5 kW")
    page.route("**/api/v1/status", lambda route: route.abort())
    expect(page.get_by_role("alert")).to_contain_text("not live")
    page.unroute("**/api/v1/status")
    expect(page.get_by_role("alert")).to_be_empty()


def test_the_dashboard_shows_priorities_a_tags_name_as_text_and_an_iso_currency(page, tmp_path):
    tag = f'tags = [{{ id = "vip", name = "{MARKUP}", priority = 3, allow_list = false }}]'
    with in_background(tmp_path, f'{tag}\nweb.currency = "GBP"') as depot:
        depot.run(depot.plug(tag="vip"))
        depot.run(depot.plug(ODD_ID))
        page.goto(depot.served.url)
        expect(page.get_by_role("article", name="CP1")).to_contain_text("priority 3")
        expect(page.get_by_role("article").filter(has_text="limit")).to_have_count(2)
        expect(page.get_by_role("article").filter(has_text="priority")).to_have_count(1)
        expect(page.locator(".tile").first).to_contain_text("£0.200")
        page.get_by_role("link", name="Sessions").click()
        expect(page.get_by_role("table")).to_contain_text(MARKUP)


async def blow(depot, kw):
    depot.site.turbine.blow(kw)


def test_the_dashboard_shows_each_member_of_the_tree_under_its_circuit(page, tmp_path):
    page.set_viewport_size(PHONE)
    with in_background(tmp_path, site_tree(), policy="greedy") as depot:
        depot.run(with_power(depot))
        page.goto(depot.served.url)
        for node, words in (("solar", "9.0 kW"), ("wind", "2.0 kW"), ("building", "32.0 kW")):
            expect(page.locator(f".flow .node.{node}")).to_contain_text(words)
        rows = page.locator(".site li")
        expect(rows.locator("strong")).to_have_text(
            ["mill", "roof", "east", "annex", "hut", "West"]
        )
        assert [row.get_attribute("aria-level") for row in rows.all()] == list("111122")
        expect(page.get_by_label("generator hut")).to_contain_text("3.0 of 8.0 kW")
        expect(page.get_by_label("circuit annex")).to_contain_text("of 32 A")
        expect(page.get_by_label("circuit annex")).to_contain_text("building 12.0 kW")
        expect(page.locator(".legend")).to_contain_text("SunWindBatteryGridVehicles")
        assert fits(page)


def test_a_flagged_session_says_why_and_fits_a_phone(page, depot):
    why = "the charger counted far less than its power readings add up to"
    sessions = page.request.get(f"{depot.served.url}api/v1/sessions").json()
    flagged = [each | {"flag": why} for each in sessions]
    page.route("**/api/v1/sessions?*", lambda route: route.fulfill(json=flagged))
    page.set_viewport_size(PHONE)
    page.goto(f"{depot.served.url}#sessions")
    expect(page.get_by_role("table")).to_contain_text(f"Check{why.capitalize()}")
    assert fits(page)


def test_a_statement_shows_names_as_text_and_keeps_the_sites_cost_off_a_tags_sheet(page, tmp_path):
    async def fill(journal):
        add_february(journal)

    with in_background(tmp_path, f'guard_seconds = 20\nweb.currency = "EUR"\n{TAGS}') as depot:
        depot.run(fill(depot.station.journal))
        page.set_viewport_size(PHONE)
        page.goto(depot.served.sign_in_url)
        page.get_by_role("link", name="Sessions").click()
        button(page, "Monthly statement").click()
        page.get_by_role("combobox", name="Month").select_option("2026-02")
        expect(page.get_by_role("table", name="All tags")).to_contain_text(f"{ODD_NAME} ANNA")
        expect(page.get_by_role("main")).to_contain_text("€3.00")
        assert fits(page)
        page.get_by_role("combobox", name="Tag").select_option("ANNA")
        expect(page.get_by_role("table")).to_have_count(1)
        expect(page.get_by_role("table")).to_contain_text("€6.00")
        expect(page.get_by_role("main")).not_to_contain_text("€3.00")


def test_an_operator_signs_in_pauses_and_stops_by_keyboard_alone(page, depot):
    page.goto(depot.served.url)
    pause = button(page, "Pause")
    tab_to(page, pause)
    page.keyboard.press("Enter")
    expect(page.get_by_label("Token")).to_be_focused()
    page.keyboard.type(depot.served.token + "\n")
    expect(pause).to_be_focused()
    assert depot.session.kw > 4
    page.keyboard.press("Enter")
    eventually(page, lambda: depot.session.kw == 0)
    expect(page.get_by_role("article", name="CP1")).to_contain_text("Paused by the operator")
    expect(pause).to_be_focused()
    tab_to(page, button(page, "Stop"))
    page.keyboard.press("Enter")
    tab_to(page, button(page, "Stop the session"))
    page.keyboard.press("Enter")
    eventually(page, lambda: not depot.station.journal.sessions.running)
    tab_to(page, page.get_by_role("link", name="Sessions"))
    page.keyboard.press("Enter")
    expect(page.get_by_role("table")).to_contain_text("Remote")
    with page.expect_download() as download:
        button(page, "Export CSV").press("Enter")
    assert Path(download.value.path()).read_text().splitlines()[1].startswith("1,CP1,1,2026-03-02")


@pytest.mark.parametrize("depot", ["no plant"], indirect=True)
def test_a_drivers_request_from_the_printed_code_reaches_the_charger(page, depot):
    page.goto(depot.served.sign_in_url)
    page.get_by_role("link", name="QR codes").click()
    assert depot.served.token not in page.url
    expect(page.locator("svg.qr")).to_have_count(3)
    address = page.get_by_role("link", name="depot · CP1").get_attribute("href")
    button(page, "Sign out").click()

    page.set_viewport_size(PHONE)
    page.goto(address)
    button(page, "Set a standing wish").click()
    page.get_by_role("checkbox", name="Fri").uncheck()
    assert fits(page)
    button(page, "Keep this wish").click()
    expect(page.locator(".wish")).to_contain_text(
        "Ready by 07:00 on Mon, Tue, Wed, Thu, at least 10"
    )
    expect(page.locator(".progress")).to_contain_text("Your standing wish applies")
    button(page, "Remove it").click()
    page.get_by_role("slider").fill("25")
    page.get_by_label("When do you leave?").select_option(label="Tomorrow")
    page.get_by_label("Time").fill("07:30")
    assert fits(page)
    button(page, "Be ready by then").press("Enter")
    expect(page.locator(".progress")).to_contain_text("Ready by")
    expect(page.locator(".progress")).to_contain_text("of 25.0 kWh")
    assert depot.station.status().outlets[0].session.departure == "2026-03-03T07:30:00+01:00"
    eventually(page, lambda: depot.session.kw == 0)
    button(page, "Charge now").click()
    eventually(page, lambda: depot.session.kw > 4)

    depot.run(swap_vehicles(depot))
    expect(page.get_by_role("main")).to_contain_text("Your session has ended")
    page.reload()
    expect(page.get_by_role("main")).to_contain_text("Your session has ended")


@pytest.mark.parametrize(("page", "depot"), [("de-DE", "no plant")], indirect=True)
def test_a_german_driver_asks_in_per_cent_and_in_km_and_is_refused_in_german(page, depot):
    token = {"Authorization": f"Bearer {depot.served.token}"}
    link = page.request.get(f"{depot.served.url}api/v1/outlets/CP1/1/driver-link", headers=token)
    page.goto(link.json()["url"])
    expect(page.locator("html")).to_have_attribute("lang", "de-DE")
    expect(page.locator(".progress")).to_contain_text("Lädt sofort: keine Abfahrt bekannt")
    expect(page.locator(".cost")).to_contain_text(re.compile(r"0,\d\d\s€"))
    button(page, "%").click()
    page.get_by_label("Ladestand bei Ankunft").fill("35")
    page.get_by_label("Akkugröße").fill("60")
    page.get_by_label("Uhrzeit").fill("06:00")
    button(page, "Bis dahin laden").click()
    expect(page.get_by_role("main")).to_contain_text("Diese Zeit ist vorbei")
    page.get_by_label("Wann fahren Sie ab?").select_option(label="Morgen")
    button(page, "Bis dahin laden").click()
    expect(page.locator(".progress")).to_contain_text("von 30,0 kWh")

    button(page, "Meinen Plan ändern").click()
    expect(page.get_by_label("Akkugröße")).to_have_value("60")
    button(page, "km").click()
    page.get_by_role("slider").fill("200")
    button(page, "Bis dahin laden").click()
    expect(page.locator(".progress")).to_contain_text("von 40,0 kWh")


async def swap_vehicles(depot):
    depot.site.unplug(depot.session)
    await depot.plug()


def test_markup_from_a_charger_shows_as_text_and_each_view_fits_a_phone(page, depot):
    page.set_viewport_size(PHONE)
    page.goto(depot.served.sign_in_url)
    for view, shown in [
        ("Sessions", "TAG"),
        ("Overview", "kW"),
        ("QR codes", "Scan"),
        ("Devices", MARKUP),
    ]:
        page.get_by_role("navigation").get_by_role("link", name=view).click()
        expect(page.get_by_role("main")).to_contain_text(shown)
        assert fits(page), view
    expect(page.locator("main img")).to_have_count(0)


def test_off_loopback_nothing_shows_before_signing_in(page, tmp_path):
    page.set_extra_http_headers({"X-Forwarded-For": "192.0.2.7"})
    with in_background(tmp_path) as depot:
        page.goto(f"{depot.served.url}#token=not-the-right-token")
        expect(page.get_by_role("status")).to_contain_text("not known")
        expect(page.get_by_role("article")).to_have_count(0)
        page.get_by_label("Token").fill(depot.served.sign_in_url)
        page.keyboard.press("Enter")
        expect(page.get_by_role("article")).to_have_count(3)
        page.goto(f"{depot.served.url}drive#not-a-key")
        expect(page.get_by_role("main")).to_contain_text("This code is not valid")


def test_another_site_in_the_same_browser_cannot_act(browser, depot):
    context = browser.new_context()
    page = context.new_page()
    page.goto(depot.served.sign_in_url)
    expect(button(page, "Sign out")).to_be_visible()
    page.route("**/other", lambda route: route.fulfill(body="", content_type="text/html"))
    page.goto(f"http://localhost:{depot.served.port}/other")
    outcomes = page.evaluate(
        """async (api) => Promise.all([
            fetch(api + "status"),
            fetch(api + "outlets/CP1/1/stop", { method: "POST", credentials: "include" }),
        ].map((call) => call.then(() => "read", () => "blocked")))""",
        f"{depot.served.url}api/v1/",
    )
    context.close()
    assert outcomes == ["blocked", "blocked"]
    assert depot.station.journal.sessions.running


def test_the_feeder_page_shows_load_headroom_and_multiplier(page):
    @asynccontextmanager
    async def coordinator():
        nodes = [rig.node("T1", 500), rig.node("L1", 60, parent="T1")]
        homes = {"north": "L1", "south": "L1", "far": "T1"}
        async with rig.rigged(rig.feeder(nodes, homes, lease_s=600), absent=["far"]) as feeder:
            for toy in feeder.toys.values():
                toy.bid((50, 42))
            settings = CoordinatorSettings(listen=Address("127.0.0.1", 0))
            async with serve_coordinator(feeder.coordinate(), settings) as address:
                yield address

    with on_thread(coordinator, 20) as (address, _):
        page.set_viewport_size(PHONE)
        page.goto(f"http://{address}/")
        line = page.get_by_role("article", name="L1")
        for words in ("Headroom60.0 kW", "Multiplier42.0", "Held by L1", "south"):
            expect(line).to_contain_text(words)
        expect(page.get_by_role("article", name="T1")).to_contain_text("Has room")
        expect(
            page.get_by_text(re.compile(r"Waiting for far until .*:\d\d: .*100"))
        ).to_be_visible()
        assert fits(page)
