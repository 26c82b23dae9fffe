"""Each known layout of series and sessions needs no description. All values are synthetic."""

import json
from datetime import UTC
from zoneinfo import ZoneInfo

import pytest

from edgectl.errors import InputError
from edgectl.series.forecasts import read_forecast
from edgectl.series.sessions import read_sessions
from edgectl.settings.files import DataFile, SolarFile, WindFile
from edgectl.settings.layout import shipped_layouts
from edgectl.store.export import HEADER

EIGHT_S = 1_710_316_800
TURBINE, PANELS = 'power_curve = "curve.csv"', "peak_kw = 100"

KNMI = """# STN,YYYYMMDD,   HH,   FH,   FX,    Q
  1,20240313,    9,   50,   90,  180
  1,20240313,   10,   60,   90,   72"""
PVGIS = """time,Gb(i),Gd(i),Gr(i),H_sun,T2m,WS10m,Int
20240313:0800,400,90,10,30,9,5,0
20240313:0900,100,95,5,30,9,6,0"""
NINJA = """# Renewables.ninja Wind power (Point API)
time,local_time,electricity,wind_speed
2024-03-13 08:00,2024-03-13 09:00,50,5
2024-03-13 09:00,2024-03-13 10:00,60,6"""
# The offset is that of the day of the download, and holds for all rows.
OPEN_METEO = """latitude,longitude,elevation,utc_offset_seconds,timezone,timezone_abbreviation
50,5,10,7200,Europe/Berlin,GMT+2

time,wind_gusts_10m (km/h),wind_speed_10m (km/h),shortwave_radiation (W/m²)
2024-03-13T10:00,40,18,
2024-03-13T11:00,40,21.6,500
2024-03-13T12:00,40,,200"""
GREEN_BUTTON = """Name,Test

TYPE,DATE,START TIME,END TIME,IMPORT (kWh),EXPORT (kWh),COST,NOTES
Electric usage,2024-03-13,08:00,08:59,51,1,$1.00,
Electric usage,2024-03-13,09:00,09:59,60,0,$1.00,"""
AEMO = """REGION,SETTLEMENTDATE,TOTALDEMAND,RRP,PERIODTYPE
SA1,2024/03/13 19:00:00,0.05,7,TRADE
SA1,2024/03/13 20:00:00,0.06,8,TRADE"""
CAISO = """INTERVALSTARTTIME_GMT,INTERVALENDTIME_GMT,OPR_DT,NODE,LMP_TYPE,VALUE,GROUP
2024-03-13T09:00:00-00:00,2024-03-13T10:00:00-00:00,2024-03-13,A,LMP,8,1
2024-03-13T08:00:00-00:00,2024-03-13T09:00:00-00:00,2024-03-13,A,LMP,7,1
2024-03-13T08:00:00-00:00,2024-03-13T09:00:00-00:00,2024-03-13,A,MCE,6,2"""

LOCAL = "2024-03-13 09:00:00", "2024-03-13 10:00:00"
IN_UTC = "2024-03-13T08:00:00Z", "2024-03-13T09:00:00Z"
ACN = {
    "connectionTime": "Wed, 13 Mar 2024 08:00:00 GMT",
    "disconnectTime": "Wed, 13 Mar 2024 09:00:00 GMT",
    "doneChargingTime": "Wed, 13 Mar 2024 08:30:00 GMT",
    "kWhDelivered": 7.5,
    "timezone": "America/Los_Angeles",
    "userID": "T1",
    "userInputs": [{"kWhRequested": 9, "requestedDeparture": "Wed, 13 Mar 2024 10:00:00 GMT"}],
}


def evcc(header, energy="7.5"):
    rows = [header.split(","), [*LOCAL, "Yard", "T1", "90", energy], [LOCAL[1], "", "Yard"]]
    return "\n".join(map(",".join, rows))


SESSIONS = {
    "evcc": evcc("Created,Finished,Charging point,Identifier,Meter start (kWh),Energy (kWh)"),
    "evcc de": evcc("Startzeit,Endzeit,Ladepunkt,Kennung,Anfangszählerstand,Energie (kWh)"),
    "evcc nl": evcc("Aangemaakt,Beëindigd,Oplaadpunt,Identificatie,M,Energie (kWh)", '"7,5"'),
    "evcc fr": evcc("Créé,Terminé,Point de charge,Identifiant,M,Énergie (kWh)", '"7,5"'),
    "steve": "transaction_pk,id_tag,start_timestamp,start_value,stop_timestamp,stop_value\n"
    f'2,T2,{IN_UTC[1]},5,"",""\n1,T1,{IN_UTC[0]},1000000,{IN_UTC[1]},1007500',
    "elaadnl": "TransactionId;Connector;UTCTransactionStart;UTCTransactionStop;StartCard;"
    "ConnectedTime;TotalEnergy;MaxPower\n1;2;13/03/2024 08:00;13/03/2024 09:00;T1;1;7,5;11",
    "acn-data": json.dumps({"_items": [ACN]}),
    "edgectl": f"{HEADER}1,A,1,{IN_UTC[0]},{IN_UTC[1]},7.500,T1\n2,A,1,{IN_UTC[1]},,,T2",
}


@pytest.mark.parametrize("content", [KNMI, PVGIS, NINJA, OPEN_METEO])
def test_weather_drives_a_turbine(power, content):
    assert power(content, TURBINE, WindFile) == {"13T08:00": 50, "13T09:00": 60}


@pytest.mark.parametrize("content", [KNMI, PVGIS, OPEN_METEO])
def test_weather_drives_panels(power, content):
    with pytest.raises(InputError, match="peak_kw"):
        power(content, kind=SolarFile)
    assert power(content, PANELS, SolarFile) == {"13T08:00": 42.5, "13T09:00": 17}


@pytest.mark.parametrize("content", [NINJA, GREEN_BUTTON, AEMO])
def test_power_comes_in_its_own_unit_and_zone(power, content):
    assert power(content) == {"13T08:00": 50, "13T09:00": 60}


@pytest.mark.parametrize("content", [AEMO, CAISO])
def test_a_markets_price_is_that_of_its_period(prices, content):
    assert prices(content) == {"2024-03-13T08:00": 7, "2024-03-13T09:00": 8}


def test_a_forecasts_radiation_is_that_of_the_hour_before():
    forecast = read_forecast(OPEN_METEO.encode(), "solar", "roof", undated_s=0)
    assert dict(zip(forecast.time_s, forecast.value, strict=True))[EIGHT_S] == 500


def test_a_zone_that_contradicts_the_layout_is_refused_unless_that_is_turned_off(power):
    lines = 'timezone = "Europe/Paris"\ncolumn = "electricity"'
    with pytest.raises(InputError, match=r'are in UTC.*layout = "none"'):
        power(NINJA, lines)
    assert power(NINJA, f'{lines}\nlayout = "none"\nunit = "kW"')["13T07:00"] == 50


def test_a_meters_import_is_not_taken_for_generation(power):
    with pytest.raises(InputError, match=r'no generator.*column = "EXPORT \(kWh\)"'):
        power(GREEN_BUTTON, kind=SolarFile)


def test_a_layouts_unit_is_not_that_of_another_column(power):
    with pytest.raises(InputError, match="'FX' is not stated"):
        power(KNMI, f'{TURBINE}\ncolumn = "FX"', WindFile)


@pytest.mark.parametrize("layout", SESSIONS)
def test_finished_sessions_are_read_with_their_tags(saved, layout):
    data = DataFile(file=saved(SESSIONS[layout]))
    (read,) = read_sessions(data, ZoneInfo("Europe/Paris"), with_statements=True)
    assert (read.arrival_s, read.departure_s) == (EIGHT_S, EIGHT_S + 3600)
    assert (read.energy_kwh, read.stated.tag) == (7.5, "T1")


def test_acn_data_has_what_drivers_asked_for(saved):
    (read,) = read_sessions(saved(SESSIONS["acn-data"]), UTC, with_statements=True)
    assert (read.stated.energy_kwh, read.stated.departure_s) == (9, EIGHT_S + 7200)


def test_other_spellings_are_of_names_that_their_layout_uses():
    for layout in shipped_layouts().values():
        used = {*layout.has, *(layout.columns or {}).values(), *(v.column for v in layout.values)}
        assert set(layout.also_named) <= used
