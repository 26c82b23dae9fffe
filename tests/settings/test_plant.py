import pytest

from edgectl.errors import InputError
from edgectl.settings.modbus import ModbusUrl
from edgectl.settings.plant import BatterySettings, MeterSettings, check_links
from edgectl.settings.profile import SHIPPED, load_profile
from edgectl.settings.reader import read_settings
from edgectl.settings.values import Invalid

BATTERY = 'modbus = "tcp://192.0.2.1"\ncapacity_kwh = 10\nmax_kw = 5\n'
PROFILE = """
manufacturer = "Acme"
model = "B1"
kind = "battery"
[read]
power_kw = { address = 0, type = "int16" }
soc_percent = { address = 1, type = "uint16" }
[control]
command = [{ address = 2, type = "int16", value = "setpoint_kw" }]
release = [{ address = 2, type = "int16", value = 0 }]
"""


@pytest.mark.parametrize(
    ("text", "meant"),
    [
        ("TCP://inverter.example/", "tcp://inverter.example:502"),
        ("tcp://[::1]", "tcp://[::1]:502"),
        ("rtu+tcp://192.0.2.1:8899", "rtu+tcp://192.0.2.1:8899"),
        ("rtu:///dev/ttyS0?Parity=e&baud=19200", "rtu:///dev/ttyS0?baud=19200&parity=E&stopbits=1"),
    ],
)
def test_an_address_is_completed(text, meant):
    assert str(ModbusUrl.parse(text)) == meant


@pytest.mark.parametrize(
    "text",
    ["", "host:502", "http://host", "tcp://", "tcp://host:99999", "tcp://host:x", "rtu://host:502",
     "rtu:///dev/tty\0", "rtu:///dev/ttyS0?baud=960", "rtu:///dev/ttyS0?speed=9600"],
)  # fmt: skip
def test_a_wrong_address_is_refused(text):
    with pytest.raises(Invalid):
        ModbusUrl.parse(text)


def test_devices_on_one_link_must_agree_on_it():
    def at(text):
        return MeterSettings(modbus=ModbusUrl.parse(text))

    check_links({"a": at("rtu:///dev/ttyS0"), "b": at("rtu:///dev/ttyS0?baud=9600"), "c": None})
    with pytest.raises(Invalid, match=r"b\.modbus: a uses the same link"):
        check_links({"a": at("rtu:///dev/ttyS0"), "b": at("rtu:///dev/ttyS0?baud=19200")})


@pytest.mark.parametrize("path", sorted(SHIPPED.glob("*.toml")), ids=lambda path: path.stem)
def test_no_shipped_profile_claims_a_test_on_hardware(path):
    assert not load_profile(path.stem).tested_on_hardware
    assert path.read_text().startswith("# Written from documents and untested on hardware.")


def battery(folder, extra="profile = 'mine.toml'", profile=PROFILE):
    (folder / "mine.toml").write_text(profile)
    (folder / "battery.toml").write_text(BATTERY + extra)
    return read_settings(folder / "battery.toml", BatterySettings)


def test_a_profile_is_found_by_name_or_beside_the_settings(tmp_path):
    assert battery(tmp_path).register_map().manufacturer == "Acme"
    assert battery(tmp_path, "profile = 'Victron-GX'").unit_id == 100
    assert battery(tmp_path, "").register_map() is None


@pytest.mark.parametrize(
    ("extra", "message"),
    [
        ("profile = 'victron'", "line 4.*Did you mean 'victron-gx'"),
        ("profile = 'janitza-umg'", "not a battery's profile"),
        ("profile = 'victron-gx'\npower_model = 714", "only SunSpec devices have models"),
        ("min_soc_percent = 90\nmax_soc_percent = 80", "not below max_soc_percent"),
    ],
)
def test_settings_that_do_not_go_together_are_refused(tmp_path, extra, message):
    with pytest.raises(InputError, match=message):
        battery(tmp_path, extra)


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("soc_percent", "hz", "this battery needs soc_percent"),
        ("power_kw", "power_w", "Did you mean 'power_kw'"),
        ('"uint16"', '"u16"', "Did you mean 'uint16'"),
        ("address = 0,", "address = 0, scale = 0,", "a scale cannot be 0"),
        ('1, type = "uint16"', '65535, type = "uint32"', "past register 65535"),
        ('"setpoint_kw"', "1", "no register takes the power"),
        ('"setpoint_kw"', '"set_point"', "Did you mean 'setpoint_kw'"),
        ('"setpoint_kw"', '"grid_kw"', "needs grid_kw"),
        ("value = 0", 'value = "lease_s"', "release takes fixed values"),
        ("[control]", "[control]\nwatchdog_s = 10", "would lapse before it is repeated"),
        ('"battery"', '"meter"', "a meter takes no commands"),
    ],
)
def test_a_fault_in_a_profile_names_that_file(tmp_path, old, new, message):
    with pytest.raises(InputError, match=rf"mine\.toml.*{message}"):
        battery(tmp_path, profile=PROFILE.replace(old, new))
