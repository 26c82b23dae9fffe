"""The life of an `old` or a `new` gateway under systemd. It runs in the guest, at each boot.

Exit code 0 asks for a reboot, and any other powers the guest off.
"""

import csv
import json
import os
import re
import sys
import time
import traceback
from pathlib import Path

from gateway import RELEASE, UNIT, api, charge, get, run, shown, wait_for

FILE = Path("/etc/edgectl/station.toml")
STATE = Path("/var/lib") / UNIT
PROGRESS = Path("/root/progress.json")
MAX_EXPOSURE = 2.0
SESSION_WH = 5
STATION = """# A comment, which must survive.
id = "depot"
grid.limit_kw = 20
ocpp.listen = "127.0.0.1:9000"
[[chargers]]
id = "CP1"
max_kw = 11
"""
GUARDED = '[[chargers]]\nid = "{0}"\nmax_kw = 11\npassword = {{ credential = "{0}" }}\n'
SERIAL = {"generators": {"roof": {"kind": "solar", "rated_kw": 5, "modbus": "rtu:///dev/ttyS2"}}}
FEEDER = """network.servers = ["nats://127.0.0.1:4222"]
nodes = [{ id = "T1", capacity_kw = 100, max_load_kw = 50 }]
stations = [{ id = "depot", node = "T1", limit_kw = 20, fallback_kw = 10 }]
"""


def install_package(name):
    output = run(f"dpkg --install /mnt/{name}.deb")
    assert "WARNING" not in output, output
    return output


def assert_runs_the_package():
    version = run("dpkg-query --show --showformat='${Version}' edgectl")
    assert api("status")["version"] == version
    return version


def assert_has_the_session():
    assert '"energy_kwh":0.005' in get("api/v1/sessions").replace(" ", "")


def assert_hardened(unit=UNIT):
    report = run(f"LC_ALL=C systemd-analyze security --no-pager {unit}")
    exposure = float(re.findall(r"exposure level for \S+ (\d+\.\d)", report)[0])
    print(f"    {unit} has an exposure of {exposure}")
    assert exposure <= MAX_EXPOSURE


def refused_reload(unit=UNIT):
    """Return the log of a reload that must fail, and leave the process running."""
    pid = shown("MainPID", unit)
    run(f"systemctl reload {unit}", ok=False)
    assert (shown("MainPID", unit), shown("ActiveState", unit)) == (pid, "active")
    run("journalctl --sync")
    log = run(f"journalctl --output=cat --unit={unit}")
    assert "old settings are kept" in shown("StatusText", unit)
    return re.findall(r"the reload was refused.*", log)[-1]


def add_credential(name):
    run(f"install -d -m 700 {FILE.parent}/credentials")
    run(f"umask 077; echo {os.urandom(16).hex()} > {FILE.parent}/credentials/{name}")
    FILE.write_text(FILE.read_text() + GUARDED.format(name))


def the_release_stores_a_session():
    run("python3 -m venv --without-pip /opt/edgectl")
    run(f"mount --bind {RELEASE} /opt/edgectl/lib/python3*/site-packages")
    command = Path("/opt/edgectl/bin/edgectl")
    command.write_text('#!/bin/sh\nexec /opt/edgectl/bin/python -m edgectl "$@"\n')
    run(f"chmod +x {command}; ln -s {command} /usr/local/bin/edgectl; mkdir {FILE.parent}")
    FILE.write_text(STATION)
    add_credential("CP2")
    run(f"edgectl install {FILE} && systemctl enable --now {UNIT}")
    assert 'version="0.1.0"' in get("metrics")
    charge(SESSION_WH)
    assert_has_the_session()


def the_package_takes_over_with_the_journal():
    install_package("edgectl")
    version = assert_runs_the_package()
    assert f'version="{version}"' in get("metrics")
    assert run("edgectl --version").endswith(version)
    assert_has_the_session()
    assert not FILE.is_symlink()
    assert_hardened()


def a_reload_returns_when_the_new_settings_run():
    pid = shown("MainPID")
    FILE.write_text(FILE.read_text().replace('"depot"', '"yard"'))
    run(f"systemctl reload {UNIT}")
    assert (api("status")["station"], shown("MainPID")) == ("yard", pid)


def a_refused_reload_fails_with_its_cause():
    good = FILE.read_text()
    try:
        FILE.write_text(good.replace("limit_kw", "limit_kilowatts"))
        assert "limit_kilowatts" in refused_reload()
        FILE.write_text(good.replace(":9000", ":90"))
        assert "--low-ports" in refused_reload()
    finally:
        FILE.write_text(good)


def the_file_moves_into_the_state_and_the_api_adds_a_serial_port():
    text = FILE.read_text()
    run(f"edgectl install --editable --low-ports {FILE}")
    assert (FILE.readlink().parent, FILE.read_text()) == (STATE, text)
    api("settings", "PATCH", SERIAL, (STATE / "web-token").read_text().strip())
    assert FILE.read_text().startswith("# A comment")
    wait_for(lambda: "/dev/ttyS2" in run(f"ls -l /proc/{shown('MainPID')}/fd; true"))


def a_new_credential_and_a_low_port_need_only_a_restart():
    add_credential("CP3")
    assert re.search("'CP3'.*restart", refused_reload())
    FILE.write_text(FILE.read_text().replace(":9000", ":90"))
    run(f"systemctl restart {UNIT}")
    assert "CP3" in [charger["id"] for charger in api("status")["chargers"]]
    assert "port 90," in shown("StatusText")
    assert_hardened()


def the_watchdog_replaces_a_frozen_station():
    pid = shown("MainPID")
    assert pid != "0"
    run(f"kill -STOP {pid}")
    wait_for(lambda: shown("MainPID") not in ("0", pid) and shown("SubState") == "running")
    assert "Watchdog timeout" in run(f"journalctl --unit={UNIT}")
    assert_has_the_session()


def an_upgrade_restarts_onto_the_new_code():
    install_package("later")
    assert assert_runs_the_package().endswith(".later")
    assert_has_the_session()


def the_station_is_back_after_a_reboot():
    wait_for(lambda: shown("SubState") in ("running", "failed"))
    assert_runs_the_package()
    assert_has_the_session()
    (session,) = csv.DictReader(run(f"edgectl sessions {FILE}").splitlines())
    assert float(session["energy_kwh"]) == SESSION_WH / 1000


def removal_and_purge_leave_the_data():
    text = FILE.read_text()
    run("dpkg --remove edgectl")
    assert shown("ActiveState") == "inactive"
    run(f"systemctl start {UNIT}")
    assert shown("ActiveState") == "inactive"
    assert not Path("/usr/lib/edgectl").exists()
    run("dpkg --purge edgectl")
    assert shown("LoadState") == "not-found"
    assert FILE.read_text() == text
    assert any(STATE.glob("journal*"))


def a_fresh_install_serves_the_first_run():
    assert "edgectl dashboard" in install_package("edgectl")
    assert (shown("UnitFileState"), shown("SubState")) == ("enabled", "running")
    assert_hardened()
    token = run(f"edgectl dashboard {FILE}").partition("http://127.0.0.1:8080/#token=")[2]
    assert token
    site = {"id": "depot", "grid": {"limit_kw": 30}, "ocpp": {"listen": "127.0.0.1:9000"}}
    charger = {"max_kw": 11, "password": os.urandom(16).hex()}
    api("settings", "PATCH", site | {"chargers": {"CP1": {"max_kw": 11}, "CP2": charger}}, token)
    assert api("status")["station"] == "depot"
    assert FILE.readlink().parent == STATE and not FILE.stat().st_mode & 0o077
    charge(SESSION_WH)
    assert_has_the_session()
    run(f"edgectl check {FILE}")


def the_feeders_services_reload_or_refuse():
    feeder = FILE.with_name("feeder.toml")
    for service in ("coordinator", "director"):
        unit = f"edgectl-{service}"
        feeder.write_text(FEEDER)
        run(f"edgectl install {feeder} --service {service} && systemctl start {unit}")
        assert_hardened(unit)
        run(f"systemctl reload {unit}")
        feeder.write_text("mistake = 1\n" + FEEDER)
        assert "mistake" in refused_reload(unit)
        run(f"systemctl stop {unit}")


BOOTS = {
    "old": [
        (
            the_release_stores_a_session,
            the_package_takes_over_with_the_journal,
            a_reload_returns_when_the_new_settings_run,
            a_refused_reload_fails_with_its_cause,
            the_file_moves_into_the_state_and_the_api_adds_a_serial_port,
            a_new_credential_and_a_low_port_need_only_a_restart,
            an_upgrade_restarts_onto_the_new_code,
        )
    ],
    "new": [
        (a_fresh_install_serves_the_first_run, the_watchdog_replaces_a_frozen_station),
        (
            the_station_is_back_after_a_reboot,
            the_feeders_services_reload_or_refuse,
            removal_and_purge_leave_the_data,
        ),
    ],
}


def passes(check):
    began_s, verdict = time.monotonic(), "ok"
    try:
        check()
    except Exception:
        verdict = "FAILED"
        traceback.print_exc()
        print(run("journalctl --boot --lines=25 --unit='edgectl-*'; true"))
    print(f"{verdict}: {check.__name__.replace('_', ' ')} ({time.monotonic() - began_s:.0f} s)")
    return verdict == "ok"


def main(boots):
    boot, failed = json.loads(PROGRESS.read_text()) if PROGRESS.exists() else (0, [])
    failed += [check.__name__ for check in boots[boot] if not passes(check)]
    PROGRESS.write_text(json.dumps([boot + 1, failed]))
    if boot + 1 == len(boots):
        print(f"Failed: {', '.join(failed)}" if failed else "All checks passed")
        sys.exit(1)


main(BOOTS[sys.argv[1]])
