import pytest
from click.testing import CliRunner

from edgectl.cli import main
from edgectl.replay.loading import DEMO_SCENARIO
from edgectl.settings.feeder import load_feeder
from edgectl.settings.station import load_station
from tests.rig import chargers, contact, modbus, station_file, table
from tests.support import ROOT


def check(path):
    return CliRunner().invoke(main, ["check", str(path)])


@pytest.mark.parametrize("kind", ["station", "feeder", "scenario"])
def test_each_example_is_valid_and_known_for_its_kind(kind):
    result = check(ROOT / "config" / f"{kind}.toml")
    assert result.exit_code == 0, result.output
    assert f"a valid {kind}" in result.output


@pytest.mark.parametrize(
    ("kind", "right", "wrong"),
    [
        ("station", "[grid]", "[gird]"),
        ("feeder", "[[nodes]]", "[[node]]"),
        ("scenario", "days", "dais"),
    ],
)
def test_a_misspelt_key_is_met_with_the_nearest_of_its_kind(tmp_path, kind, right, wrong):
    text = (ROOT / "config" / f"{kind}.toml").read_text().replace(f"\n{right}", f"\n{wrong}")
    (tmp_path / "file.toml").write_text(text)
    result = check(tmp_path / "file.toml")
    assert result.exit_code == 2
    assert f"Did you mean '{right.strip('[]')}'" in result.output


def test_a_stations_price_file_is_read_too(tmp_path):
    text = (ROOT / "config/station.toml").read_text()
    (tmp_path / "station.toml").write_text(text.replace("fixed_per_mwh = 120", 'file = "p.csv"'))
    (tmp_path / "p.csv").write_text("time,price_per_mwh\n2025-01-01T00:00Z,cheap\n")
    result = check(tmp_path / "station.toml")
    assert result.exit_code == 2
    assert "p.csv" in result.output


@pytest.mark.parametrize(
    ("fault", "words"),
    [
        ('kind = "drop"\ntarget = "CP1"', "names no station"),
        ('station = "flats"\nkind = "melt"\ntarget = "CP1"', "melt"),
        ('station = "flats"\nkind = "drop"\ntarget = "wind"', "has no 'wind'"),
        ('station = "flats"\nkind = "ignore"\ntarget = "meter"', "cannot happen"),
    ],
)
def test_a_scenarios_faults_must_fit_its_hardware(tmp_path, fault, words):
    (tmp_path / "s.toml").write_text(f"{DEMO_SCENARIO.read_text()}\n[[faults]]\n{fault}\n")
    result = check(tmp_path / "s.toml")
    assert result.exit_code == 2
    assert words in result.output


def test_the_example_station_is_on_the_example_feeder_and_has_no_warning():
    station = load_station(ROOT / "config/station.toml")
    entries = load_feeder(ROOT / "config/feeder.toml").stations
    limits = {each.id: (each.limit_kw, each.fallback_kw) for each in entries}
    assert limits[station.id] == (station.grid.limit_kw, station.grid.fallback_kw)
    assert "Warning" not in check(ROOT / "config/station.toml").output


def solar(**keys):
    return table("[generators]", id="roof", kind="solar", modbus=modbus(), **keys)


def storage(**keys):
    return table("[batteries]", id="east", capacity_kwh=20, modbus=modbus(), **keys)


def checked(folder, *tables, **grid):
    circuits = (
        table("[circuits]", id="shed", fuse_a=25, parent="annex"),
        table("[circuits]", id="annex", fuse_a=32),
    )
    result = check(station_file(folder, table("grid", limit_kw=40, **grid), *circuits, *tables))
    assert result.exit_code == 0, result.output
    return result.output.splitlines()


def warnings(lines):
    return [line.removeprefix("Warning: ") for line in lines if line.startswith("Warning")]


def test_a_battery_with_no_expiry_shows_its_fallback_or_the_key_to_set(tmp_path):
    lines = checked(tmp_path, storage(max_kw=10, profile="sungrow-sh"), chargers(4))
    assert any("east may go on charging at 10 kW, of which 10 kW" in line for line in lines)
    assert warnings(lines) == []
    (warning,) = warnings(checked(tmp_path, storage(max_kw=10, profile="victron-gx"), chargers(4)))
    assert "only 0 of its 10 kW" in warning
    assert "Set batteries[0].fallback_kw" in warning
    assert warnings(checked(tmp_path, storage(max_kw=10, profile="victron-gx"), chargers(2))) == []


def test_a_charge_that_does_not_expire_counts_against_a_cap_on_consumption(tmp_path):
    cap = contact("dim", modbus(), {"consumption_kw": 15})
    lines = checked(tmp_path, storage(max_kw=10, profile="sungrow-sh"), cap, chargers(1))
    assert any("may reach 21.0 kW" in each for each in warnings(lines))


def test_each_device_is_printed_under_its_circuit(tmp_path):
    devices = solar(rated_kw=3, circuit="shed", phases=1, rotation="L2L3L1"), storage(max_kw=5)
    assert checked(tmp_path, *devices, chargers(13, circuit="annex"), fuse_a=63)[1:7] == [
        "  grid connection: 40 kW, fuse of 63 A",
        "    battery east: 20 kWh, 5 kW",
        "    circuit annex: fuse of 32 A",
        "      13 chargers: 13 outlets",
        "      circuit shed: fuse of 25 A",
        "        generator roof: 3 kW of solar on L2",
    ]


@pytest.mark.parametrize(("fallback", "count"), [("", 1), ("fallback_a = 0\n", 0)])
def test_a_metered_circuit_without_a_fallback_gets_a_warning(tmp_path, fallback, count):
    meter = table("circuits.meter", modbus=modbus())
    found = warnings(checked(tmp_path, fallback, meter, chargers(1)))
    assert [each.partition(".")[0] for each in found] == count * [
        "circuit annex has a meter but no fallback_a"
    ]


@pytest.mark.parametrize(
    ("generator", "battery_kw", "expected"),
    [
        ({"rated_kw": 12}, 10, []),
        (
            {"rated_kw": 15},
            10,
            ["generators and batteries can feed 36.2 A through the fuse of annex on L1"],
        ),
        (
            {"rated_kw": 5.8, "phases": 1, "rotation": "L3L1L2"},
            1,
            ["generators can feed 25.2 A through the fuse of shed on L3"],
        ),
        (
            {"rated_kw": 17},
            11,
            [
                f"generators and batteries can feed 40.6 A through the {fuse} on L1"
                for fuse in ("main fuse", "fuse of annex")
            ],
        ),
    ],
)
def test_a_fuse_below_the_sum_of_generation_and_discharge_gets_a_warning(
    tmp_path, generator, battery_kw, expected
):
    devices = solar(circuit="shed", **generator), storage(circuit="annex", max_kw=battery_kw)
    found = warnings(checked(tmp_path, *devices, chargers(1), fuse_a=40))
    assert [each.partition(", which has")[0] for each in found] == expected
