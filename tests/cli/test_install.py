import os
import re
import shlex
import shutil
import signal
import subprocess
import sys
from grp import getgrnam

import pytest
from click.testing import CliRunner

from edgectl.cli import main
from edgectl.service.needs import needs_of
from edgectl.settings.station import load_station
from edgectl.store.journal import FILE_NAME
from tests.rig import table
from tests.service.supervisor import supervised
from tests.support import ROOT

STATION = """
id = "depot"
grid.limit_kw = 20
ocpp.listen = "127.0.0.1:0"
web.listen = "127.0.0.1:0"
[[chargers]]
id = "CP1"
max_kw = 11
"""
FEEDER = """
network.servers = ["nats://127.0.0.1:4222"]
nodes = [{ id = "T1", capacity_kw = 100, max_load_kw = 50 }]
stations = [{ id = "depot", node = "T1", limit_kw = 20, fallback_kw = 10 }]
"""

needs_systemd = pytest.mark.skipif(
    not shutil.which("systemd-analyze"), reason="systemd-analyze is not installed"
)


@pytest.fixture
def file(tmp_path, monkeypatch):
    """A station file, on a gateway whose system folders are under `root`."""
    monkeypatch.setattr("edgectl.cli.install.STATE_ROOT", tmp_path / "root/var/lib")
    monkeypatch.setattr("edgectl.cli.install.UNIT_FOLDER", tmp_path / "root/etc/systemd/system")
    monkeypatch.setattr("edgectl.service.installation.SYSTEMD_RUNS", tmp_path / "root/run/systemd")
    (folder := tmp_path / "my site 100%").mkdir()
    folder.chmod(0o755)
    (path := folder / "station.toml").write_text(STATION)
    path.chmod(0o644)
    return path


def install(file, *options):
    return CliRunner().invoke(main, ["install", str(file), *options])


def unit_of(file, name="edgectl-station"):
    return file.parent.parent / "root/etc/systemd/system" / f"{name}.service"


def directive(unit, key):
    return [value.replace("%%", "%") for value in re.findall(rf"^{key}=(.*)", unit, re.MULTILINE)]


def assert_sound_and_hardened(unit):
    def analyze(*arguments):
        return subprocess.run(["systemd-analyze", *arguments, unit], capture_output=True, text=True)

    verified = analyze("verify")
    assert (verified.returncode, unit.name in verified.stderr) == (0, False), verified.stderr
    assert analyze("security", "--offline=true", "--threshold=20").returncode == 0


@needs_systemd
@pytest.mark.parametrize("unit", sorted(ROOT.glob("systemd/*.service")), ids=lambda path: path.stem)
def test_a_shipped_unit_is_sound_and_hardened(unit):
    assert_sound_and_hardened(unit)


def test_the_serial_ports_of_listed_devices_and_of_circuit_meters_are_needed(file):
    file.write_text(
        STATION
        + table("[generators]", id="roof", kind="solar", rated_kw=5, modbus="rtu:///dev/ttyA")
        + table("[batteries]", id="east", capacity_kwh=9, max_kw=5, modbus="rtu:///dev/ttyB")
        + table("[circuits]", id="annex", fuse_a=32)
        + table("circuits.meter", modbus="rtu:///dev/ttyC")
    )
    ports = needs_of(file, load_station(file)).serial_ports
    assert sorted(port.name for port in ports) == ["ttyA", "ttyB", "ttyC"]


@needs_systemd
def test_a_unit_with_a_low_port_a_serial_port_and_a_credential_is_still_hardened(file):
    extra = """password = { credential = "cp1" }
        [wind]
        modbus = "rtu:///dev/ttyUSB0"
        rated_kw = 10"""
    file.write_text(
        STATION.replace('web.listen = "127.0.0.1:0"', 'web.listen = "127.0.0.1:80"') + extra
    )
    assert "the credential 'cp1' is missing" in install(file).stderr
    (secret := file.parent / "credentials" / "cp1").parent.mkdir()
    secret.write_text("not for the unit")
    assert install(file).exit_code == 0
    unit = unit_of(file).read_text()
    assert directive(unit, "LoadCredential") == [f"edgectl:{secret.parent}"]
    assert directive(unit, "AmbientCapabilities") == ["CAP_NET_BIND_SERVICE"]
    assert directive(unit, "DeviceAllow") == ["char-tty* rw"]
    assert_sound_and_hardened(unit_of(file))


@needs_systemd
@pytest.mark.parametrize(("service", "options"), [("coordinator", ["--node=T1"]), ("director", [])])
def test_a_feeder_has_a_unit_for_each_service(file, service, options):
    file.write_text(FEEDER)
    assert "--service coordinator" in install(file).stderr
    assert install(file, "--service", service, *options).exit_code == 0
    unit = unit_of(file, f"edgectl-{service}")
    (start,) = directive(unit.read_text(), "ExecStart")
    assert shlex.split(start)[4:] == [service, str(file), *options]
    assert_sound_and_hardened(unit)


def test_the_units_command_gets_ready_feeds_the_watchdog_reloads_and_stops(file):
    assert install(file).exit_code == 0
    python, *arguments = shlex.split(*directive(unit_of(file).read_text(), "ExecStart"))
    assert python == sys.executable
    state = file.parent.parent / "root/var/lib/edgectl-station"
    with supervised(*arguments, STATE_DIRECTORY=str(state)) as station:
        assert station.until("READY")["STATUS"].startswith("depot is ready")
        assert station.until("WATCHDOG_USEC") == {"WATCHDOG_USEC": "6000000"}  # Six guard cycles.
        for _ in range(2):
            station.until("WATCHDOG")
        for text, status in (
            ("id = ", "old settings are kept"),
            (STATION.replace("depot", "yard"), "yard is"),
        ):
            file.write_text(text)
            station.process.send_signal(signal.SIGHUP)
            station.until("RELOADING")
            assert status in station.until("READY")["STATUS"]
        station.process.terminate()
        station.until("STOPPING")
        assert station.finish()[0] == 0
    assert CliRunner().invoke(main, ["sessions", str(file)]).stdout.startswith("id,")


def test_state_from_a_trial_by_hand_moves_along_and_a_second_install_changes_nothing(file):
    (state := file.parent / "state").mkdir()
    (state / "journal").write_text("sessions")
    for _ in range(2):
        assert install(file).exit_code == 0
        assert state.readlink() == file.parent.parent / "root/var/lib/edgectl-station"
        assert (state / "journal").read_text() == "sessions"
    assert "leads to" in install(file, "--name", "other").stderr
    state.unlink()
    (state / "newer").mkdir(parents=True)
    assert "both this folder and" in install(file).stderr
    assert (state / "newer").exists()


def test_state_in_use_is_not_moved(file):
    with supervised("-m", "edgectl", "station", file) as station:
        station.until("READY")
        assert "Stop it first" in install(file).stderr
    assert not (file.parent / "state").is_symlink()


def test_print_changes_nothing_and_a_state_folder_under_var_lib_is_used_as_it_is(file):
    file.write_text(f'state_dir = "{file.parent.parent}/root/var/lib/depot/state"' + STATION)
    assert directive(install(file, "--print").stdout, "StateDirectory") == ["depot/state"]
    assert list(file.parent.parent.iterdir()) == [file.parent]
    file.write_text('state_dir = "/srv/state"' + STATION)
    assert "line 1" in install(file).stderr


def test_a_unit_of_someone_elses_is_not_overwritten(file):
    unit_of(file).parent.mkdir(parents=True)
    unit_of(file).write_text("mine")
    assert (install(file).exit_code, unit_of(file).read_text()) == (2, "mine")


def test_a_file_that_the_service_could_not_read_is_named(file):
    file.write_text(STATION + 'password = { file = "password" }')
    (secret := file.with_name("password")).write_text("a long enough password")
    secret.chmod(0o600)
    assert f"{secret}: the service's own user could not read this" in install(file).stderr
    os.chown(secret, -1, os.getgid() or 4321)
    secret.chmod(0o640)
    groups = directive(install(file, "--print").stdout, "SupplementaryGroups")
    assert secret.stat().st_gid in [
        int(id) if id.isdigit() else getgrnam(id).gr_gid for id in groups
    ]


@pytest.mark.parametrize("name", ['a"b', "a$HOME", "a\nExecStartPre=b"])
def test_a_path_or_name_that_would_change_the_unit_is_refused(file, name):
    assert install(file, "--name", name).exit_code == 2
    assert install(file.rename(file.with_name(name))).exit_code == 2
    assert not unit_of(file).exists()


def state_of(file):
    return file.parent.parent / "root/var/lib/edgectl-station"


def test_systemd_is_made_to_read_the_unit_where_it_runs(file, tmp_path, monkeypatch):
    (systemctl := tmp_path / "systemctl").write_text('#!/bin/sh\necho "$@" >> "$0.calls"')
    systemctl.chmod(0o755)
    monkeypatch.setenv("PATH", str(tmp_path))
    assert install(file).exit_code == 0
    (tmp_path / "root/run/systemd").mkdir(parents=True)
    assert install(file).exit_code == 0
    assert (tmp_path / "systemctl.calls").read_text() == "daemon-reload\n"
    systemctl.unlink()
    assert "Run systemctl daemon-reload" in install(file).stderr


def test_a_credential_that_is_a_link_is_loaded_by_name(file):
    (link := file.parent / "credentials/cp1").parent.mkdir()
    link.symlink_to(file)
    assert f"cp1:{link}" in directive(install(file, "--print").stdout, "LoadCredential")


def test_a_missing_file_becomes_a_link_into_the_state_and_listen_is_passed_on(file):
    file.unlink()
    assert "is not an address" in install(file, "--listen", "everywhere").stderr
    assert not file.is_symlink()
    for _ in range(2):
        assert "edgectl dashboard" in install(file, "--listen", "0.0.0.0:80").stdout
        assert file.readlink() == state_of(file) / "station.toml"
        assert (file.parent / "state").readlink() == state_of(file)
    unit = unit_of(file).read_text()
    assert shlex.split(*directive(unit, "ExecStart"))[-2:] == [str(file), "--listen=0.0.0.0:80"]
    assert directive(unit, "AmbientCapabilities") == ["CAP_NET_BIND_SERVICE"]
    file.write_text(STATION)
    assert "for the first run" in install(file, "--listen", "0.0.0.0:8080").stderr


def test_a_mistyped_path_does_not_replace_a_station_that_has_run(file):
    assert install(file).exit_code == 0
    (state_of(file) / FILE_NAME).touch()
    unit = unit_of(file).read_text()
    assert "has run before" in install(file.with_name("staton.toml")).stderr
    assert unit_of(file).read_text() == unit


def test_a_file_moves_only_when_asked_and_then_belongs_to_the_owner_of_the_state(file):
    assert install(file).exit_code == 0
    assert not file.is_symlink()
    os.chown(state_of(file), os.getuid() or 61234, -1)
    file.chmod(0o600)
    for _ in range(2):
        assert install(file, "--editable").exit_code == 0
        assert (file.readlink().parent, file.read_text()) == (state_of(file), STATION)
    assert file.stat().st_uid == state_of(file).stat().st_uid
    file.unlink()
    file.write_text(STATION + "# newer")
    assert "both this file and" in install(file, "--editable").stderr
    assert (state_of(file) / "station.toml").read_text() == STATION


def test_a_file_that_the_service_can_write_neither_widens_nor_narrows_its_unit(file, tmp_path):
    file.write_text(STATION.replace('web.listen = "127.0.0.1:0"', 'web.listen = "127.0.0.1:80"'))
    assert install(file, "--editable").exit_code == 0
    unit = unit_of(file).read_text()
    assert directive(unit, "AmbientCapabilities") == ["CAP_NET_BIND_SERVICE"]
    (secret := tmp_path / "private").write_text("a long enough password")
    os.chown(secret, -1, os.getgid() or 4321)
    secret.chmod(0o640)
    other_state = f'state_dir = "{tmp_path}/root/var/lib/other"'
    file.write_text(other_state + STATION + f'password = {{ file = "{secret}" }}')
    assert (install(file).exit_code, unit_of(file).read_text()) == (0, unit)
    (outside := tmp_path / "outside.toml").write_text(file.read_text())
    file.readlink().unlink()
    file.readlink().symlink_to(outside)
    assert (install(file).exit_code, unit_of(file).read_text()) == (0, unit)


def test_low_ports_are_granted_only_when_asked(file):
    for options, granted in (([], []), (["--low-ports"], ["CAP_NET_BIND_SERVICE"])):
        unit = install(file, "--print", *options).stdout
        assert directive(unit, "AmbientCapabilities") == granted


def test_a_refresh_brings_every_unit_onto_this_copy_without_reading_settings(file):
    def refresh(*more):
        return CliRunner().invoke(main, ["install", "--refresh", *more])

    assert "no unit here" in refresh().stderr
    assert install(file, "--low-ports").exit_code == 0
    file.write_text(FEEDER)
    assert install(file, "--service", "coordinator", "--node", "T1").exit_code == 0
    units = {unit: unit.read_text() for unit in unit_of(file).parent.iterdir()}
    for unit, text in units.items():
        older = re.sub("ExecReload=.*", "ExecReload=/bin/kill -HUP $MAINPID", text)
        unit.write_text(older.replace(sys.executable, "/opt/edgectl/bin/python"))
    units[unit_of(file, "foreign")] = "mine"
    unit_of(file, "foreign").write_text("mine")
    file.write_text("id = ")
    assert "Give it alone" in refresh("--print").stderr
    assert refresh().exit_code == 0
    assert {unit: unit.read_text() for unit in units} == units
