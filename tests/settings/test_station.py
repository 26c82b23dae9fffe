import pytest
from hypothesis import given
from hypothesis import strategies as st

from edgectl.errors import InputError
from edgectl.settings.chargers import ChargerSettings
from edgectl.settings.grid import CircuitSettings, GridSettings
from edgectl.settings.station import StationSettings, load_station
from tests.rig import battery, chargers, modbus, table

GRID = table("grid", limit_kw=30)


@pytest.fixture
def load(tmp_path):
    def load(*tables):
        (tmp_path / "station.toml").write_text('id = "depot"\n' + "".join(tables))
        return load_station(tmp_path / "station.toml")

    return load


def fallbacks_kw(settings):
    return list(settings.outlet_fallbacks_kw().values())


def test_outlets_share_the_fallback_evenly(load):
    assert fallbacks_kw(load(GRID, chargers(4))) == pytest.approx([7.5] * 4)


def test_as_many_as_fit_get_the_minimum_and_the_rest_nothing(load):
    settings = load(table("grid", limit_kw=30, fallback_kw=10), chargers(3))
    assert fallbacks_kw(settings) == pytest.approx([4.14, 4.14, 0])


def test_a_stated_fallback_stands_and_others_share_the_rest(load):
    stated = table("[chargers]", id="big", max_kw=22, fallback_kw=20)
    assert fallbacks_kw(load(GRID, chargers(2), stated)) == pytest.approx([5, 5, 20])


SUNGROW = {"profile": "sungrow-sh", "max_kw": 20}


@pytest.mark.parametrize(
    ("keys", "outlet_keys", "battery_kw", "outlet_kw"),
    [
        (SUNGROW, {}, 15, 7.5),
        (SUNGROW | {"max_kw": 10}, {}, 10, 10),
        (SUNGROW | {"phases": 1}, {}, 5, 7.5),
        (SUNGROW | {"circuit": "shed"}, {}, 6.9, 11),
        (SUNGROW, {"fallback_kw": 11}, 8, 11),
        (SUNGROW | {"fallback_kw": 0}, {}, 0, 11),
        (SUNGROW | {"fallback_kw": 20}, {}, 20, 5),
        ({"profile": "victron-gx"}, {}, 0, 11),
        ({"profile": "victron-gx", "fallback_kw": 12}, {}, 12, 9),
        ({"profile": "solaredge-storage"}, {}, 0, 11),
        ({"profile": "solaredge-storage", "revert_timer": False}, {}, 15, 7.5),
        ({"profile": "kostal-plenticore"}, {}, 0, 11),
        ({"profile": "sigenergy"}, {}, 0, 11),
    ],
)
def test_a_batterys_fallback_is_set_aside_before_outlets_share(
    load, keys, outlet_keys, battery_kw, outlet_kw
):
    shed = table("[circuits]", id="shed", fuse_a=10)
    settings = load(GRID, shed, battery(**keys), chargers(2, **outlet_keys))
    assert settings.fallbacks().batteries_kw == {"battery": pytest.approx(battery_kw)}
    assert fallbacks_kw(settings) == pytest.approx([outlet_kw] * 2)


def test_hybrids_share_one_half_of_the_fallback_by_their_ratings(load):
    keys = {"profile": "goodwe-et", "capacity_kwh": 20}
    both = (table("[batteries]", id=f"B{kw}", max_kw=kw, modbus=modbus(), **keys) for kw in (8, 16))
    fallbacks = load(GRID, *both, chargers(1)).fallbacks()
    assert fallbacks.batteries_kw == pytest.approx({"B8": 5, "B16": 10})


def test_a_batterys_fallback_that_does_not_fit_is_refused(load):
    with pytest.raises(InputError, match=r"battery.fallback_kw.*station's fallback has only 8 kW"):
        load(GRID, battery(fallback_kw=9), chargers(2, fallback_kw=11))
    shed = table("[circuits]", id="shed", fuse_a=10)
    with pytest.raises(InputError, match=r"battery.fallback_kw.*fuse of shed.*only 6.9 kW"):
        load(GRID, shed, battery(fallback_kw=7, circuit="shed"), chargers(1))
    with pytest.raises(InputError, match=r"battery.fallback_kw.*more than max_kw"):
        load(GRID, battery(fallback_kw=6, max_kw=5), chargers(1))


def test_the_state_is_kept_beside_the_file_or_where_systemd_says(load, tmp_path, monkeypatch):
    monkeypatch.delenv("STATE_DIRECTORY", raising=False)
    assert load(GRID, chargers(1)).state_dir == tmp_path / "state"
    monkeypatch.setenv("STATE_DIRECTORY", str(tmp_path / "unit"))
    assert load(GRID, chargers(1)).state_dir == tmp_path / "unit"


@pytest.mark.parametrize(
    ("tables", "place", "words"),
    [
        ([GRID, chargers(3, fallback_kw=11)], "chargers[2].fallback_kw", "add up to 33 kW"),
        ([GRID, chargers(2, phases=1, max_kw=7, fallback_kw=7)], "chargers[1]", "60.9 A on L1"),
        ([GRID, chargers(1, fallback_kw=2)], "chargers[0].fallback_kw", "at least 4.14"),
        (
            [
                GRID,
                table("[circuits]", id="row", fuse_a=16),
                chargers(2, circuit="row", fallback_kw=7),
            ],
            "chargers[1].fallback_kw",
            "16 A of the fuse of row",
        ),
        ([table("grid", limit_kw=9, fallback_kw=10), chargers(1)], "grid.fallback_kw", "limit_kw"),
        (
            [GRID, table("grid.meter", modbus="tcp://127.0.0.1:502"), chargers(1)],
            "grid",
            "grid meter",
        ),
        ([GRID, chargers(1), table("network", servers="nats://127.0.0.1")], "grid", "on a network"),
        (
            [GRID, table("[circuits]", id="row", fuse_a=16), chargers(1, circuit="rwo")],
            "chargers[0].circuit",
            "Did you mean 'row'",
        ),
        (
            [GRID, table("[circuits]", id="a", fuse_a=16, parent="a"), chargers(1)],
            "circuits[0]",
            "ring",
        ),
        ([table("grid", limit_kw=9, phases=1), chargers(1)], "chargers[0]", "only L1"),
        ([table("grid", limit_kW=9, fuse_amps=3), chargers(1)], "grid.fuse_amps", "'fuse_a'"),
    ],
)
def test_a_file_that_is_unsafe_or_wrong_is_refused_with_its_place(load, tables, place, words):
    with pytest.raises(InputError) as refusal:
        load(*tables)
    assert place in refusal.value.place
    assert words in str(refusal.value)


KINDS = st.tuples(
    st.sampled_from([(1, 3.7), (1, 7.4), (3, 11), (3, 22)]),
    st.sampled_from(["L1L2L3", "L2L3L1", "L3L1L2"]),
    st.sampled_from([None, "row"]),
)


@given(st.lists(KINDS, min_size=1, max_size=20), st.floats(0, 100), st.floats(6, 63))
def test_worked_out_fallbacks_fit_each_phase_and_fuse(kinds, fallback_kw, fuse_a):
    fleet = tuple(
        ChargerSettings(id=f"C{n}", phases=phases, max_kw=kw, rotation=rotation, circuit=circuit)
        for n, ((phases, kw), rotation, circuit) in enumerate(kinds)
    )
    settings = StationSettings(
        id="depot",
        grid=GridSettings(limit_kw=100, fallback_kw=fallback_kw),
        circuits=(CircuitSettings(id="row", fuse_a=fuse_a),),
        chargers=fleet,
    )
    shares = list(zip(fleet, fallbacks_kw(settings), strict=True))
    assert all(kw == 0 or each.min_kw - 1e-6 <= kw <= each.max_kw + 1e-6 for each, kw in shares)
    for line in range(3):
        on_line = [(each, kw / each.phases) for each, kw in shares if line in each.lines()]
        assert sum(kw for _, kw in on_line) <= fallback_kw / 3 + 1e-5
        assert sum(kw for each, kw in on_line if each.circuit) <= fuse_a * 0.23 + 1e-5


def test_a_reserved_rating_is_the_fallback_and_must_fit(load):
    reserved = table("[chargers]", id="big", max_kw=22, reserve_max_kw=True)
    assert fallbacks_kw(load(GRID, reserved, chargers(1))) == pytest.approx([22, 8])
    with pytest.raises(InputError, match=r"chargers\[0\].reserve_max_kw.*Raise grid.fallback_kw"):
        load(table("grid", limit_kw=20), reserved)


def test_with_no_neutral_one_phase_fallbacks_fit_the_line_that_they_share(load):
    grid = table("grid", limit_kw=30, volts=133, neutral=False, fuse_a=32)
    assert fallbacks_kw(load(grid, chargers(2, max_kw=7.36, phases=1))) == pytest.approx([3.68] * 2)


@pytest.mark.parametrize(("grid_volts", "phases"), [(133, 3), (230, 1)])
def test_with_no_neutral_the_wrong_one_of_two_voltages_is_refused(load, grid_volts, phases):
    grid = table("grid", limit_kw=30, volts=grid_volts, neutral=False)
    with pytest.raises(InputError, match=r"chargers\[0\].volts.*write volts = 133"):
        load(grid, chargers(1, phases=phases))
