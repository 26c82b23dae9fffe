"""A series is read as its description and its file say, or refused with advice that works."""

import re
from datetime import UTC, datetime, timedelta
from zoneinfo import ZoneInfo

import pytest

from edgectl.errors import InputError
from edgectl.settings.files import SolarFile, WindFile

KW = {"13T00:00": 10, "13T00:15": 12, "13T00:30": 8}
BERLIN = ZoneInfo("Europe/Berlin")
CURVE = 'power_curve = "curve.csv"\n'


def table(header, *rows, first=0, form="%Y-%m-%dT%H:%MZ"):
    """Rows of quarter hours, in which {t} is the row's time and {e} the next."""
    times = [datetime(2024, 3, 13, tzinfo=UTC) + timedelta(minutes=15 * n) for n in range(-9, 200)]
    stamps = [f"{each:{form}}" for each in times[9 + first :]]
    lines = (row.format(t=t, e=e) for row, t, e in zip(rows, stamps, stamps[1:], strict=False))
    return "\n".join([header, *lines])


def energies(header, row="{t},%s", **how):
    return table(header, *(row % kwh for kwh in (2.5, 3, 2)), **how)


def counts(header, values=(100, 102.5, 105.5, 107.5)):
    return table(header, *(f"{{t}},{count}" for count in values))


def naive(header, row="{t},%s", first=4):
    return energies(header, row, first=first, form="%Y-%m-%d %H:%M")


@pytest.mark.parametrize(
    "content",
    [
        energies("time,value,unit", "{t},%s,KWH"),
        energies("time,Wert,Maßeinheit,Zähler", "{t},%s,kWh,7"),
        energies("time,value", "{t},%s kWh"),
        energies("Rated power: 30 kW\nValues in kWh\ntime,value"),
        energies("Unit:,kWh\nContract (kW):,30\ntime,value"),
        energies("# E = energy (in kWh)\n# P = power (in kW)\ntime,E"),
        energies("time,Energy per period (kWh),Price per kWh", "{t},%s,0.3"),
        energies("time,Meter reading (kWh),Import (kWh)", "{t},7,%s"),
        table("time,P (0.1 kW)", "{t},100", "{t},120", "{t},80"),
        table("time,power_kw,max_power_kw", "{t},10,99", "{t},12,99", "{t},8,99"),
        energies("Ende,kWh", first=1),
        energies("Period ending,kWh", first=1),
        counts("time,Zählerstand (kWh)"),
        energies("Name,A W Test\nValues in kWh\ntime,value"),
        naive("Time zone: Europe/Berlin\nstart,kWh"),
        naive("# All times are in UTC+1\nstart,kWh"),
        naive("start (Europe/Berlin),kWh"),
        naive("start,kWh,Time zone", "{t},%s,Europe/Berlin"),
        "date,from,to,kWh\n2024-03-13,00:00Z,00:14Z,2.5\n2024-03-13,00:15Z,00:29Z,3\n"
        "2024-03-13,00:30Z,00:44Z,2",
    ],
)
def test_what_the_file_says_is_read(power, caplog, content):
    assert power(content) == KW
    assert not caplog.text


@pytest.mark.parametrize(
    ("content", "lines"),
    [
        (energies("time,a,b", "{t},1,%s"), 'column = "#3"\nunit = "kWh"'),
        (energies("a,b,kWh", "{e},{t},%s"), 'columns = { time = "b", end = "a" }'),
        (energies("time,value,u", "{t},%s,kWh"), 'columns = { unit = "u" }'),
        (naive("time,kWh,z", "{t},%s,+01:00"), 'columns = { zone = "z" }'),
        (table("time,P", "{t},-100", "{t},-120", "{t},-80"), 'unit = "-0.1 kW"'),
        (
            table("time,T1 kW,T2 kW,Out kW", "{t},10,,0", "{t},,13,1", "{t},4,4,"),
            'plus = "T2"\nminus = ["Out"]',
        ),
        (energies("Monthly sum in MWh\ntime,value"), 'unit = "kWh"\ncolumns = { unit = "" }'),
        (energies("Site A\nx,y\ntime,kWh"), "header_line = 3"),
        (energies("when,kWh", first=1), 'columns = { end = "when" }'),
        (energies("time,Last MS"), 'unit = "kWh"'),
        (
            table("time,r,kW", "{t},day,10\n{t},out,0", "{t},night,12", "{t},day,8"),
            'rows = { r = ["day", "night"] }',
        ),
    ],
)
def test_what_is_described_is_read(power, content, lines):
    assert power(content, lines) == KW


@pytest.mark.parametrize(
    ("content", "cause", "advice"),
    [
        (energies("time,value"), "unit.*not stated", 'unit = "kWh"'),
        (energies("time,A kWh,B kWh", "{t},1,%s"), "several columns", 'column = "B kWh"'),
        (energies("Ablesezeitpunkt,kWh", first=1), "seems to end", 'stamps = "end"'),
        (counts("time,kWh"), "as a meter's count", "cumulative = true"),
        (
            energies("time,Meter no.,kWh", "{t},A,%s\n{t},B,1"),
            "several series, which 'Meter no.' tells apart",
            'rows = { "Meter no." = "A" }',
        ),
        (
            energies("time,value,unit", "{t},%s,kWh\n{t},1,kvarh"),
            "mix the units",
            'rows = { unit = "kWh" }',
        ),
        (
            energies("time,kWh") + "\n2024-03-13T00:45Z,error",
            "line 5.*not a number",
            'bad_rows = "skip"',
        ),
    ],
)
def test_a_refusal_gives_the_line_that_leads_to_the_right_result(power, content, cause, advice):
    with pytest.raises(InputError, match=f"{cause}.*{re.escape(advice)}"):
        power(content)
    assert power(content, advice) == KW


@pytest.mark.parametrize(
    ("content", "lines", "cause"),
    [
        (energies("time,kWh"), 'unit = "kW"', "that is energy, not power"),
        (energies("time,value,unit", "{t},%s,kWh"), 'unit = "kW"', "the file says 'kWh'"),
        (energies("Values in kWh\ntime,value"), 'unit = "kW"', "the file says 'Values in kWh'"),
        (energies("time,value,unit", "{t},%s,kvarh"), 'unit = "kWh"', "the file says 'kvarh'"),
        (energies("Ende,kWh"), 'stamps = "start"', "'Ende' end their periods"),
        (energies("a,end,kWh", "{t},{e},%s"), 'stamps = "end"', "'a' start their periods"),
        (naive("Time zone: UTC\ntime,kWh"), 'timezone = "Europe/Paris"', "times are in UTC"),
        (energies("time,kWh"), 'columns = { energy = "kWh" }', "role 'energy' has no meaning"),
        (energies("time,kW"), "cumulative = true", "which no meter counts"),
        (energies("time,kWh"), 'rows = { kWh = "7" }', "no row has '7'"),
        (energies("time,kWh"), 'columns = { time = "Zeit" }', "no column is named 'Zeit'"),
        (energies("time,kWh"), 'layout = "knmi"', "not laid out as KNMI"),
        (energies("time,kWh"), 'layout = "other"', "not a known layout"),
        (energies("time,a kWh,b Wh", "{t},%s,1"), 'minus = "b"', "not in the values' unit"),
        (table("time,kW", "{t},a", "{t},b", "{t},1"), 'bad_rows = "skip"', "is not a number"),
    ],
)
def test_a_file_that_contradicts_its_description_is_refused(power, content, lines, cause):
    with pytest.raises(InputError, match=cause):
        power(content, lines)


def test_a_zone_in_a_columns_name_outranks_the_setting_with_a_warning(power, caplog):
    assert power(naive("time (UTC),kWh", first=0), 'timezone = "Europe/Paris"') == KW
    assert "timezone is set to Europe/Paris" in caplog.text


def test_a_column_of_zones_tells_the_hour_that_comes_twice_apart(power):
    rows = "2024-10-27 02:00,CET,2\n2024-10-27 02:00,CEST,1\n2024-10-27 03:00,CET,3"
    assert power(f"time,tz,kW\n{rows}") == {"27T00:00": 1, "27T01:00": 2, "27T02:00": 3}


@pytest.mark.parametrize("midnight", ["14.03.2024;00:00", "13.03.2024;24:00", "13.03.2024;00:00"])
def test_whole_days_from_a_quarter_past_to_midnight_are_not_read_as_starts(power, midnight):
    day = table("Datum;Uhrzeit;kW", *["{t};1"] * 95, first=1, form="%d.%m.%Y;%H:%M")
    with pytest.raises(InputError, match="as ends of periods do"):
        power(f"{day}\n{midnight};2")
    read = power(f"{day}\n{midnight};2", 'stamps = "end"')
    assert (len(read), read["13T00:00"], read["13T23:45"]) == (96, 1, 2)


def test_a_row_for_each_day_is_read_by_the_times_of_its_columns(power):
    values = ",".join(str(hour % 5) for hour in range(24))
    rows = f"\n7,2024-03-13,{values},46\n7,2024-03-14,{values},46"
    names = ",".join(f"{hour:02}:00" for hour in range(24))
    read = power(f"meter,date,{names},total{rows}", 'unit = "kWh"')
    assert (len(read), read["13T00:00"], read["14T23:00"]) == (48, 0, 3)
    numbers = ",".join(f"H{hour}" for hour in range(24))
    with pytest.raises(InputError, match="each row seems to hold a day"):
        power(f"meter,date,{numbers},total{rows}", 'unit = "kWh"')


def test_amounts_from_the_middle_of_a_day_are_read_as_starts_with_a_warning(power, caplog):
    assert next(iter(power(energies("time,kWh", first=2)))) == "13T00:30"
    assert 'stamps = "end"' in caplog.text


@pytest.mark.parametrize("is_by_old_clock", [False, True])
@pytest.mark.parametrize("day", [(3, 31), (10, 27)])
@pytest.mark.parametrize("order", [1, -1])
def test_ends_cross_a_change_of_clocks_by_either_clock(power, caplog, day, is_by_old_clock, order):
    step, right, rows = timedelta(minutes=15), {}, []
    for n in range(16):
        start = datetime(2024, *day, tzinfo=UTC) + (n - 4) * step
        by_old, by_new = start.astimezone(BERLIN) + step, (start + step).astimezone(BERLIN)
        right[f"{start:%dT%H:%M}"] = n
        rows += [f"{by_old if is_by_old_clock else by_new:%Y-%m-%d %H:%M},{n}"]
    assert power("\n".join(["end,kW", *rows[::order]]), 'timezone = "Europe/Berlin"') == right
    assert not caplog.text


def test_skipped_rows_are_counted_and_the_value_before_them_holds(power, caplog):
    rows = "{t},{e},10", "{t},{e},fault", "{t},{e},", "soon,{e},3", "{t},{e},8", "{t},{e},9"
    read = power(table("start,end,kW", *rows), 'bad_rows = "skip"')
    assert read == {"13T00:00": 10, "13T01:00": 8, "13T01:15": 9}
    assert re.search("line 3: 'fault'.*left out: 2 of 6", caplog.text)
    assert "the value before it is held" in caplog.text


def test_a_reading_that_rises_and_falls_is_no_count(power, caplog):
    assert power(energies("time,Meter reading (kWh)")) == KW
    assert "cumulative = true" in caplog.text


def test_a_meter_that_starts_anew_gives_no_false_peak(power):
    content, lines = counts("time,kWh", (100, 101, 102, 0, 104, 106)), "cumulative = true\n"
    with pytest.raises(InputError, match=r"line 5.*less than the meter's count"):
        power(content, lines)
    assert power(content, lines + 'bad_rows = "skip"') == {
        "13T00:00": 4,
        "13T00:15": 4,
        "13T01:00": 8,
    }


@pytest.mark.parametrize(
    ("name", "value", "power_kw"),
    [("GHI (W/m²)", 500, 42.5), ("Wh/m2", 125, 42.5), ("kW/kWp", 0.5, 50), ("kWh/kWp", 0.125, 50)],
)
def test_the_suns_yield_is_scaled_to_the_panels(power, name, value, power_kw):
    content = table(f"time,{name}", *[f"{{t}},{value}"] * 3)
    with pytest.raises(InputError, match=r"not power.*peak_kw"):
        power(content, kind=SolarFile)
    assert set(power(content, "peak_kw = 100", SolarFile).values()) == {power_kw}


def test_gusts_drive_a_turbine_only_with_a_warning(power, caplog):
    both = table("time,max speed (m/s),speed (m/s)", "{t},9,5")
    assert (power(both, CURVE, WindFile), caplog.text) == ({"13T00:00": 50}, "")
    power(table("time,gusts (m/s)", "{t},9"), CURVE, WindFile)
    assert "overstate" in caplog.text


def test_hours_beside_a_row_for_each_day_are_no_times(power):
    rows = "2024-03-13,2,48\n2024-03-14,9,96\n2024-03-15,0,24"
    assert power(f"day,sun hours,kWh\n{rows}") == {"13T00:00": 2, "14T00:00": 4, "15T00:00": 1}


def test_a_capacity_factor_is_scaled_to_the_turbine(power):
    content = table("time,capacity factor (%)", "{t},50")
    assert power(content, "rated_kw = 200", WindFile) == {"13T00:00": 100}


def test_the_speed_nearest_the_hub_is_read_at_its_own_height(power):
    content = table("time,speed 10 m (m/s),speed 100 m (m/s)", "{t},1,4")
    lines = f"{CURVE}hub_height_m = 400\nshear_exponent = 0.5"
    assert power(content, lines, WindFile) == {"13T00:00": 80}
    with pytest.raises(InputError, match="is for 100 m, but measured_height_m is 50"):
        power(content, f"{CURVE}measured_height_m = 50", WindFile)
