import asyncio
import os
import time

import pytest
import trustme
from msgspec.structs import replace

from edgectl.cli.commission import _sections
from edgectl.cli.commission.forecasts import try_forecasts
from edgectl.cli.simulate import site_spec
from edgectl.errors import RunError
from edgectl.settings.station import load_station
from edgectl.web.station.serving import serve_station
from simulators import Fault, Site
from tests.rig import battery, chargers, hybrid, meter, rigged, station_file, table, wind
from tests.series.forecast_replies import forecast_server
from tests.web.depot import site_tree

PRICES = table("prices", fixed_per_mwh=120)


async def commission(path, move_battery=False):
    """Each section's findings, as (ok, text)."""
    sections = _sections(path, wait_s=60, watch_s=30, move_battery=move_battery)
    return {title: [(f.ok, f.text) for f in findings] async for title, findings in sections}


def wrong(report):
    """The clock aside, which is this machine's."""
    texts = {title: [text for ok, text in each if ok is False] for title, each in report.items()}
    return {title: " ".join(each) for title, each in texts.items() if each and title != "Clock"}


async def on_site(path, bend=lambda spec: spec, faults=(), **options):
    settings = load_station(path)
    async with Site(bend(site_spec(settings)), start_s=time.time()) as site:
        site.play(faults=faults)
        site.connect(f"ws://{settings.ocpp.listen}")
        site.turbine.blow(10)
        site.load.draw(30)
        return await commission(path, **options), site


def full_site(folder, fallback_kw=10):
    grid = table("grid", limit_kw=50, fallback_kw=fallback_kw)
    return station_file(folder, grid, meter(), PRICES, chargers(2), battery(), wind())


@pytest.mark.parametrize("fallback_kw", [10, 0])
async def test_a_sound_site_has_nothing_wrong_and_its_battery_is_left_alone(tmp_path, fallback_kw):
    report, site = await on_site(full_site(tmp_path, fallback_kw))
    assert wrong(report) == {}
    assert any(ok and "the sign is right" in text for ok, text in report["Grid meter"])
    assert any(ok and "It takes limits in amps" in text for ok, text in report["Charger CP2"])
    assert report["Prices"] == [(True, "120.00 per MWh now, with fees and tax")]
    assert site.battery.charged_kwh == site.battery.discharged_kwh == 0


async def test_a_forecast_service_is_called_once_however_often_this_runs(tmp_path):
    async with forecast_server(time.time) as server:
        forecast = table("wind.forecast", feed="open-meteo", url=server.url, hub_height_m=30)
        path = station_file(tmp_path, table("grid", limit_kw=50), chargers(1), wind(), forecast)
        path.write_text("latitude = 52\nlongitude = 5\n" + path.read_text())
        report, _ = await on_site(path)
        [(ok, text)] = report["Forecast for wind"]
        assert ok and text.startswith("Open-Meteo: issued at")
        assert (await try_forecasts(load_station(path)))[0].issued
        assert len(server.requests) == 1


async def test_moving_the_battery_proves_its_timer_and_the_meters_sign(tmp_path):
    report, _ = await on_site(full_site(tmp_path), move_battery=True)
    proved = " ".join(text for ok, text in report["Battery"] if ok)
    assert "the signs agree" in proved
    assert "as its timer ended" in proved


async def test_each_mistake_is_named_under_its_device(tmp_path):
    def mistaken(spec):
        misnamed = replace(spec.chargers[1], id="CP-2")
        smaller = replace(spec.battery, max_kw=20)
        return replace(spec, chargers=(spec.chargers[0], misnamed), battery=smaller)

    path = full_site(tmp_path)
    settings = load_station(path)
    path.write_text(path.read_text().replace("[grid.meter]", "[grid.meter]\ninvert = true"))
    faults = [Fault("drop", "wind")]
    report, _ = await on_site(path, lambda _: mistaken(site_spec(settings)), faults)
    found = wrong(report)
    assert list(found) == ["Grid meter", "Wind", "Battery", "Charger CP2", "Station"]
    assert "change `invert`" in found["Grid meter"]
    assert "cannot be read" in found["Wind"]
    assert "max_kw is 40, but the device says 20" in found["Battery"]
    assert "has not connected" in found["Charger CP2"]
    assert "'CP-2' from 127.0.0.1" in found["Station"]


async def on_tree(folder, backwards=False, **options):
    """With `backwards`, the circuit's meter is read with the wrong sign."""
    tree = site_tree().removeprefix("grid.fallback_kw = 30\n")
    grid = table("grid", limit_kw=50, fallback_kw=30)
    path = station_file(folder, grid, PRICES, chargers(1, circuit="annex"), tree)
    settings = load_station(path)
    if backwards:
        text = path.read_text()
        path.write_text(text.replace("[circuits.meter]", "[circuits.meter]\ninvert = true"))
    async with Site(site_spec(settings), start_s=time.time()) as site:
        site.connect(f"ws://{settings.ocpp.listen}")
        for generator in site.generators.values():
            generator.offer(4)
        site.load.draw(20)
        site.loads["annex"].draw(13.66)
        return await commission(path, **options)


async def test_every_device_of_a_tree_is_checked_and_a_battery_tests_each_meter_above(tmp_path):
    report = await on_tree(tmp_path, move_battery=True)
    assert wrong(report) == {}
    assert list(report)[1:9] == [
        "Grid meter",
        "Meter of annex",
        *(f"Generator {name}" for name in ("mill", "roof", "hut")),
        *(f"Battery {name}" for name in ("east", "West")),
        "Meters against each other",
    ]
    assert report["Meter of annex"][-1] == (
        True,
        "The busiest phase carries 14.0 A, within the fuse_a of 32",
    )
    assert report["Meters against each other"] == [
        (True, "The grid meter leaves 20.0 kW for chargers and base load"),
        (True, "The annex meter leaves 13.7 kW for chargers and base load"),
    ]
    for battery_id, meters in (("east", ["grid"]), ("West", ["annex", "grid"])):
        texts = [text for _, text in report[f"Battery {battery_id}"]]
        assert [text.split()[1] for text in texts if "the signs agree" in text] == meters


async def test_a_circuits_reversed_meter_is_found_by_counters_battery_and_balance(tmp_path):
    report = await on_tree(tmp_path, backwards=True, move_battery=True)
    found = wrong(report)
    assert list(found) == ["Meter of annex", "Battery West"]
    assert "The annex meter changed by +0.5 kW for a step of +0.5 kW" in found["Battery West"]
    ok, text = report["Meters against each other"][1]
    assert (ok, text.partition(":")[0]) == (
        None,
        "Below the annex meter, 5.7 kW come from no listed device",
    )


async def test_a_running_station_is_asked_and_not_disturbed(tmp_path):
    path = full_site(tmp_path)
    async with rigged(path, faults=[Fault("drop", "wind")]) as rig, serve_station(rig.station):
        await asyncio.sleep(30)
        report = await commission(path)
        assert list(wrong(report)) == ["Wind"]
        assert "answers the station" in report["Battery"][0][1]
        with pytest.raises(RunError, match="Stop it first"):
            await commission(path, move_battery=True)


@pytest.mark.real_time
async def test_a_station_behind_tls_and_a_token_is_asked_too(tmp_path):
    certificate = trustme.CA().issue_cert("depot.example.org").private_key_and_cert_chain_pem
    certificate.write_to_path(tmp_path / "web.pem")
    path = station_file(tmp_path, table("grid", limit_kw=20), chargers(1))
    keys = '[web]\ncertificate = "web.pem"\nloopback_reads = false'
    path.write_text(path.read_text().replace("[web]", keys))
    async with rigged(path) as rig, serve_station(rig.station):
        assert "speaks OCPP 1.6" in (await commission(path))["Charger CP1"][0][1]


async def test_a_clock_that_is_before_the_files_date_is_wrong(tmp_path):
    path = station_file(tmp_path, table("grid", limit_kw=20), chargers(1))
    os.utime(path, (0, time.time() + 3 * 86_400))
    (ok, text), *_ = (await commission(path))["Clock"]
    assert (ok, "enable NTP" in text) == (False, True)


@pytest.mark.parametrize("faults", [[], [Fault("drop", "battery")]], ids=["wrong", "missing"])
async def test_a_hybrid_that_cannot_be_read_is_one_finding(tmp_path, faults):
    grid = table("grid", limit_kw=15, fallback_kw=5)
    path = station_file(tmp_path, grid, PRICES, chargers(1), hybrid("solaredge-storage"))
    settings = load_station(path)
    path.write_text(path.read_text().replace("solaredge-storage", "sungrow-sh"))
    async with Site(site_spec(settings), start_s=time.time()) as site:
        site.play(faults=faults)
        site.connect(f"ws://{settings.ocpp.listen}")
        assert list(wrong(await commission(path))) == ["Grid meter, Generator roof, Battery"]
