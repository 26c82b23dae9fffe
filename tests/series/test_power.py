from zoneinfo import ZoneInfo

import pytest

from edgectl.errors import InputError
from edgectl.series.power import read_power
from edgectl.settings.files import WindFile

CURVE = "Wind Speed [m/s],Power [kW],Cp [-]\n3,10,0.2\n5,50,0.4\n13,210,0.3\n"


def table(column, values):
    rows = (f"2024-03-01T{n // 4:02}:{n % 4 * 15:02}Z,{x}" for n, x in enumerate(values))
    return "\n".join([f"time,{column}", *rows])


@pytest.fixture
def turbine_kw(saved):
    def read(column, speeds, curve=CURVE, **turbine):
        files = {"file": saved(table(column, speeds)), "power_curve": saved(curve, "curve.csv")}
        return read_power(WindFile(**files, **turbine)).values.tolist()

    return read


@pytest.mark.parametrize(
    ("column", "values"),
    [
        ("power_kw", [8, 4, 12]),
        ("Load (MW)", [0.008, 0.004, 0.012]),
        ("Leistung [W]", [8000, 4000, 12000]),
        ("energy_kWh", [2, 1, 3]),
    ],
)
def test_every_unit_becomes_kilowatts(saved, column, values):
    assert read_power(saved(table(column, values))).values == pytest.approx([8, 4, 12])


@pytest.mark.parametrize(
    ("column", "message"),
    [
        ("power", "unit of power.*not stated"),
        ("energy_kwh", "as a meter's count does"),
        ("wind_speed_m_s", "wind speed, not power.*power_curve"),
        ("price_per_mwh", "holds price, not power"),
    ],
)
def test_what_may_not_be_power_is_refused(saved, column, message):
    with pytest.raises(InputError, match=message):
        read_power(saved(table(column, [1, 2, 3])))


def test_times_without_a_zone_take_the_sites_with_a_warning(saved, caplog):
    power = read_power(saved("time,power_kw\n1970-01-02 01:00,5"), ZoneInfo("Europe/Berlin"))
    assert power.start_s == 86_400
    assert "read as Europe/Berlin" in caplog.text


def test_speed_follows_the_curve_from_cut_in_to_cut_out(turbine_kw):
    assert turbine_kw("speed_m_s", [2.9, 4, 13, 25, 25.1]) == [0, 30, 210, 210, 0]


def test_speed_grows_to_the_hub_and_power_stops_at_the_rating(turbine_kw):
    turbine = {"hub_height_m": 40, "shear_exponent": 0.5, "rated_kw": 200}
    assert turbine_kw("speed_m_s", [2, 7, 13], **turbine) == [30, 200, 0]


@pytest.mark.parametrize(("unit", "speed"), [("km/h", 18), ("mph", 11.1847), ("knots", 9.7192)])
def test_speed_may_come_in_other_units(turbine_kw, unit, speed):
    assert turbine_kw(f"wind ({unit})", [speed]) == pytest.approx([50], abs=0.01)


@pytest.mark.parametrize(
    ("speeds", "curve", "message"),
    [
        ([-999], CURVE, "line 2.*not a possible wind speed"),
        ([5], CURVE + "5,60,0.4", "curve.csv, line 5.*given twice"),
        ([5], CURVE + "14,,0.4", "curve.csv, line 5.*not a number"),
        ([5], "speed_m_s,power_kw\n3,1", "two points"),
    ],
)
def test_a_bad_speed_or_curve_is_refused(turbine_kw, speeds, curve, message):
    with pytest.raises(InputError, match=message):
        turbine_kw("speed_m_s", speeds, curve)
