from zoneinfo import ZoneInfo

import pytest

from edgectl.errors import InputError
from edgectl.series.meaning.statements import Statement
from edgectl.series.sessions import read_sessions

EIGHT, NINE, EIGHT_S = "2024-03-13T08:00Z", "2024-03-13T09:00Z", 1_710_316_800
TRUE, STAY = "arrival,departure,energy_kwh", f"{EIGHT},{NINE},5"
HEAD = f"{TRUE},tag,stated_energy_kwh,stated_departure\n"


def read(saved, content):
    return read_sessions(saved(content), ZoneInfo("Europe/Paris"), with_statements=True)


@pytest.mark.parametrize(
    "content",
    [
        f"{HEAD}{STAY},,,\n{STAY},T1,12.5,2024-03-13T10:00Z",
        f"{HEAD}{STAY},-,n/a,NULL\n{STAY},T1,12.5 kWh,2024-03-13 11:00",
        f"{HEAD}{STAY},,,\n{STAY},T1,12.5,11:00",
        f"{TRUE},idTag,Stated energy (Wh),Ready by\n{STAY},,,\n{STAY},T1,12500,11:00 AM",
        "connectionTime,disconnectTime,kWhDelivered,userID,kWhRequested,requestedDeparture\n"
        f"{STAY},,,\n{STAY},T1,12.5,2024-03-13T10:00Z",
        "Arrival;Departure;Energy kWh;RFID;Stated kWh;Stated departure date;Stated departure time\n"
        f"{EIGHT};{NINE};5;;;;\n{EIGHT};{NINE};5;T1;12,5;13.03.2024;11:00",
    ],
)
def test_statements_read_like_the_clean_file(saved, content):
    silent, stating = read(saved, content)
    assert silent.stated == Statement()
    assert stating.stated == Statement("T1", 12.5, EIGHT_S + 7200)
    assert (stating.departure_s, stating.energy_kwh) == (EIGHT_S + 3600, 5)


def test_a_time_of_day_is_the_next_after_the_arrival(saved):
    (session,) = read(saved, f"{HEAD}{STAY},,,07:00")
    assert session.stated.departure_s == EIGHT_S + 22 * 3600


def test_the_true_times_settle_whether_a_stated_date_begins_with_the_month(saved):
    rows = "3/13/2024 9:00,3/13/2024 10:00,5,,,\n4/1/2024 9:00,4/1/2024 10:00,5,,,4/2/2024 9:00"
    _, session = read(saved, HEAD + rows)
    assert session.stated.departure_s == session.arrival_s + 86_400


def test_an_energy_of_0_and_a_time_that_has_passed_are_no_statements(saved, caplog):
    (session,) = read(saved, f"{HEAD}{STAY},,0,2024-03-13T07:00Z")
    assert session.stated == Statement()
    assert "line 2: a stated energy of 0 counts as none" in caplog.text
    assert "line 2: a stated departure that is not after the arrival counts as none" in caplog.text


def test_a_misspelt_column_is_pointed_out(saved, caplog):
    read(saved, f"{TRUE},stated_depature\n{STAY},{NINE}")
    assert "is it meant as 'stated_departure'" in caplog.text


@pytest.mark.parametrize(
    ("content", "message"),
    [
        (f"{HEAD}{STAY},,,\n{STAY},,lots,", "line 3.*stated_energy_kwh.*is not a number"),
        (f"{HEAD}{STAY},,-3,", "line 2.*is not an energy between"),
        (f"{HEAD}{STAY},,,\n{STAY},,,soon", "line 3.*stated_departure.*is not a date"),
        (f"{HEAD}{STAY},,,2024-03-31 02:30", "does not exist in Europe/Paris"),
        (f"{TRUE},stated_energy\n{STAY},3", "unit of energy.*not stated"),
        (f"{TRUE},stated_kwh,requested_kwh\n{STAY},3,4", "each of .* may be the stated energy"),
    ],
)
def test_a_bad_statement_is_an_error_only_where_it_would_be_used(saved, content, message):
    with pytest.raises(InputError, match=message):
        read(saved, content)
    assert read_sessions(saved(content))[0].energy_kwh == 5
