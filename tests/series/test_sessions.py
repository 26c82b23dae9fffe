from zoneinfo import ZoneInfo

import pytest

from edgectl.errors import InputError
from edgectl.series.sessions import read_sessions

HEAD = "id,arrival,departure,energy_kwh,station\n"
EIGHT, NINE, EIGHT_S = "2024-03-13T08:00Z", "2024-03-13T09:00Z", 1_710_316_800


@pytest.mark.parametrize(
    "content",
    [
        f"{HEAD}s0,{EIGHT},{NINE},14.403,depot",
        f"Sessions\n\nID;ARRIVAL;DEPARTURE;ENERGY_KWH;STATION\ns0;{EIGHT};{NINE};14,403;depot",
        f"arrival\tdeparture\tenergy_kwh\tstation\n{EIGHT}\t{NINE}\t14.403\tdepot",
        f"stationID,connectionTime,disconnectTime,kWhDelivered\ndepot,{EIGHT},{NINE},14.403",
        f"Start,End,Energy (Wh),Site,Start SoC\n{EIGHT},{NINE},14403,depot,20",
        "Start Date,Start Time,End Date,End Time,Energy (kWh),Station\n"
        "3/13/2024,9:00 AM,3/13/2024,10:00 AM,14.403,depot",
        f'[{{"arrival": "{EIGHT}", "departure": "{NINE}", "kwh": 14.403, "station": "depot"}}]',
    ],
)
def test_it_reads_like_the_clean_file(saved, content):
    (read,) = read_sessions(saved(content), ZoneInfo("Europe/Paris"))
    assert (read.id, read.station, read.energy_kwh) == ("s0", "depot", 14.403)
    assert (read.arrival_s, read.departure_s) == (EIGHT_S, EIGHT_S + 3600)


def test_sessions_come_in_order_of_arrival_and_know_their_line(saved):
    content = (
        f"id,arrival,departure,energy_kwh,max_kw\nb,{NINE},{NINE},1,\n\n#1,{EIGHT},{NINE},2,11"
    )
    read = [(s.id, s.line, s.station, s.max_kw) for s in read_sessions(saved(content))]
    assert read == [("#1", 4, "", 11), ("b", 2, "", None)]


def test_a_header_alone_is_no_sessions(saved):
    assert read_sessions(saved(HEAD)) == []


def test_a_stay_across_the_repeated_hour_ends_after_it_began(saved, caplog):
    content = f"{HEAD}a,2024-10-27 02:40,2024-10-27 02:10,1,"
    (read,) = read_sessions(saved(content), ZoneInfo("Europe/Paris"))
    assert read.departure_s - read.arrival_s == 1800
    assert "line 2: clocks showed this time twice" in caplog.text


def test_a_misspelt_station_column_is_pointed_out(saved, caplog):
    read_sessions(saved(f"{HEAD.replace('station', 'staton')}a,{EIGHT},{NINE},1,depot"))
    assert "'staton' is not used" in caplog.text


@pytest.mark.parametrize(
    ("content", "message"),
    [
        (f"{HEAD}a,{NINE},{EIGHT},1,", "line 2, column 'departure'.*before the arrival"),
        (f"{HEAD}a,{EIGHT},,1,", "line 2, column 'departure'.*not a date"),
        (f"{HEAD}a,{EIGHT},{NINE},-1,", "line 2.*not an energy"),
        (f"{HEAD}a,{EIGHT},{NINE},14403,", "check the column's unit"),
        (f"{HEAD}a,{EIGHT},{NINE},1,\na,{EIGHT},{NINE},1,", "line 3.*also the id in line 2"),
        (f"{HEAD}a,01/02/2024 08:00Z,01/02/2024 09:00Z,1,", "day or the month"),
        (f"arrival,departure,energy\n{EIGHT},{NINE},1", "unit of energy.*not stated"),
        (f"arrival,energy_kwh\n{EIGHT},1", "is the departure"),
        (f"arrival,departure,note\n{EIGHT},{NINE},x", "no column holds the energy"),
    ],
)
def test_a_wrong_session_is_refused_by_line(saved, content, message):
    with pytest.raises(InputError, match=message):
        read_sessions(saved(content))


@pytest.mark.parametrize(
    ("content", "lines"),
    [
        (f"arrival,departure,stated_energy_kwh,energy_kwh\n{EIGHT},{NINE},9,5", ""),
        (f"arrival,departure,Solar energy kWh,energy_kwh\n{EIGHT},{NINE},9,5", ""),
        (f"Connector,Start,Connected time,End,kWh\n2,{EIGHT},1:00:00,{NINE},5", ""),
        (f"Start,Stop,meterStart,meterStop\n{EIGHT},{NINE},1000,6000", 'unit = "Wh"'),
        (f"Start,Stop,Start kWh,End kWh,Total kWh\n{EIGHT},{NINE},1,7,5", ""),
        (
            "Start,End,kWh\nWed Mar 13 2024 09:00:00 GMT+0100 (CET),"
            "Wed Mar 13 2024 10:00:00 GMT+0100 (Central European Standard Time),5",
            "",
        ),
        ("Date,Start,End,kWh\n2024-03-13,08:00Z,09:00Z,5", ""),
        (
            f"a,b,c,d\n{NINE},{EIGHT},7,2",
            'unit = "kWh"\n[columns]\narrival = "b"\ndeparture = "a"\n'
            'meter_start = "d"\nmeter_stop = "c"',
        ),
        (f"Start,Stay,kWh\n{EIGHT},1:00:00,5", 'columns = { duration = "Stay" }'),
        (f"Start,Stay (min),kWh\n{EIGHT},60,5", 'columns = { duration = "Stay" }'),
        (f"{HEAD}a,{EIGHT},{NINE},5,x\na,{NINE},{NINE},1,y", 'rows = { station = "X" }'),
        (f"{HEAD}a,,,,\nb,{EIGHT},{NINE},5,", 'bad_rows = "skip"'),
    ],
)
def test_columns_get_their_roles_from_exact_names_or_the_description(described, content, lines):
    (read,) = read_sessions(described(content, lines))
    assert (read.arrival_s, read.departure_s, read.energy_kwh) == (EIGHT_S, EIGHT_S + 3600, 5)


def test_a_bad_row_is_a_warning_only_outside_the_replayed_days(saved, caplog):
    file = saved(f"{HEAD}a,{EIGHT},{NINE},1,\nb,2024-03-20T08:00Z,,1,")
    assert len(read_sessions(file, span_s=(EIGHT_S, EIGHT_S + 86_400))) == 1
    assert "line 3" in caplog.text
    with pytest.raises(InputError, match=r'line 3.*bad_rows = "skip" to leave out 1 of 2 rows'):
        read_sessions(file, span_s=(EIGHT_S, EIGHT_S + 8 * 86_400))


def test_energies_in_the_wrong_unit_are_not_skipped_as_bad_rows(described):
    rows = (f"s{wh},{EIGHT},{NINE},{wh}," for wh in (900, 8000, 9000))
    with pytest.raises(InputError, match="check the column's unit"):
        read_sessions(described(HEAD + "\n".join(rows), 'bad_rows = "skip"'))


def test_a_column_of_chargers_names_no_station(described, caplog):
    content = f"{HEAD}a,{EIGHT},{NINE},1,CP1\nb,{EIGHT},{NINE},1,CP2"
    assert {each.station for each in read_sessions(described(content), stations=["depot"])} == {""}
    assert "all sessions are at 'depot'" in caplog.text
    advice = 'columns = { station = "" }'
    for stations in (["north", "south"], ["cp1"]):
        with pytest.raises(InputError, match=f"has no station 'CP.*{advice}"):
            read_sessions(described(content), stations=stations)
        assert len(read_sessions(described(content, advice), stations=stations)) == 2
