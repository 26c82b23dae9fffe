import signal
import tempfile
from pathlib import Path

import pytest
from click.testing import CliRunner

from edgectl.cli import main
from tests.service.supervisor import supervised

STAND_IN = Path(__file__).with_name("stand_in.py")


@pytest.fixture
def settings(tmp_path):
    (path := tmp_path / "settings").write_text("first")
    return path


def reload(service, settings, word):
    settings.write_text(word)
    service.process.send_signal(signal.SIGHUP)
    assert int(service.until("RELOADING")["MONOTONIC_USEC"]) > 0
    return service.until("READY")["STATUS"]


@pytest.mark.parametrize("stop", [signal.SIGTERM, signal.SIGINT])
def test_a_service_winds_down_before_a_stop_but_not_before_a_reload(settings, stop):
    with supervised(STAND_IN, settings) as service:
        assert service.until("READY")["STATUS"] == "serving first"
        assert reload(service, settings, "second") == "serving second"
        service.process.send_signal(stop)
        service.until("STOPPING")
        code, log = service.finish()
    assert code == 0
    assert [line.split(maxsplit=2)[2] for line in log.splitlines()] == [
        "serving first", "reloading", "left first",
        "serving second", "wound down second", "left second", "stopped",
    ]  # fmt: skip


def test_settings_that_are_invalid_or_cannot_start_leave_the_old_ones_running(settings):
    kept = "serving first; the old settings are kept: "
    with supervised(STAND_IN, settings) as service:
        service.until("READY")
        assert reload(service, settings, "invalid") == kept + "settings: it is invalid. Mend it."
        assert reload(service, settings, "unstartable") == kept + "the port is taken"
        service.until("WATCHDOG")
        assert reload(service, settings, "mended") == "serving mended"


def test_the_watchdog_is_fed_only_while_there_is_progress(settings):
    with supervised(STAND_IN, settings) as service:
        for _ in range(3):
            service.until("WATCHDOG")
        reload(service, settings, "stuck")
        service.until("WATCHDOG")
        assert service.is_silent_for(0.5)


def test_a_watchdog_meant_for_another_process_is_left_alone(settings):
    with supervised(STAND_IN, settings, WATCHDOG_PID="1") as service:
        assert "READY" in service.hear()
        assert service.is_silent_for(0.3)


def test_the_reload_command_waits_for_the_new_settings_or_fails_with_the_cause(settings):
    with tempfile.TemporaryDirectory() as folder:  # A socket's path must be short.

        def reload_to(word):
            settings.write_text(word)
            done = CliRunner().invoke(main, ["reload"], env={"RUNTIME_DIRECTORY": folder})
            return done.exit_code, done.stderr.rpartition("are kept: ")[2].strip()

        with supervised(STAND_IN, settings, RUNTIME_DIRECTORY=folder) as service:
            service.until("READY")
            assert reload_to("second") == (0, "")
            assert service.until("READY")["STATUS"] == "serving second"
            assert reload_to("invalid") == (1, "settings: it is invalid. Mend it.")
            assert reload_to("unstartable") == (1, "the port is taken")
        code, words = reload_to("third")
        assert (code, "no service answers" in words) == (1, True)
