import os
import re
import subprocess
import sys

SCRIPT = """
import logging
from edgectl.service.logs import configure_logging
configure_logging()
log = logging.getLogger("edgectl.test")
log.info("vendor %s", "a\\n<0>forged \\x1b[2J")
logging.getLogger("library").info("chatter")
try:
    1 / 0
except ZeroDivisionError:
    log.exception("failed")
"""


def logged(path, stream):
    with path.open("w") as file:
        status = os.fstat(file.fileno())
        environment = os.environ | {"JOURNAL_STREAM": stream.format(status)}
        subprocess.run([sys.executable, "-c", SCRIPT], stderr=file, env=environment, check=True)
    return path.read_text().splitlines()


def test_journald_gets_a_priority_on_each_line_and_none_can_be_forged(tmp_path):
    first, second, *traceback = logged(tmp_path / "log", "{0.st_dev}:{0.st_ino}")
    assert (first, second) == (r"<6>vendor a\n<0>forged \x1b[2J", "<3>failed")
    assert traceback[-1] == "<3>  ZeroDivisionError: division by zero"


def test_any_other_stream_gets_times_and_levels(tmp_path):
    lines = logged(tmp_path / "log", "1:2")
    assert re.fullmatch(r"\d{4}-\d\d-\d\dT[\d:]{8}[+-]\d{4} error +failed", lines[1])


def test_levels_go_by_area_secrets_are_masked_and_the_latest_lines_are_kept():
    script = """
import logging
from edgectl.service import logs
from edgectl.settings.log import LogSettings
from edgectl.settings.network import NatsLogin
from edgectl.settings.values import Secret
logs.configure_logging()
login = NatsLogin(password=Secret("hunter2"))
logs.apply_settings(LogSettings(level="warning", ocpp="debug"), login)
for _ in range(1000):
    logging.getLogger("edgectl.plant.link").warning("x" * 3000)
for name in ("chargers.wire", "chargers.upstream.relay", "station"):
    logging.getLogger(f"edgectl.{name}").info(name, exc_info=ValueError("hunter2"))
*older, first, second = lines = logs.recent_lines()
assert sum(len(line.text) for line in lines) <= logs.MAX_KEPT_BYTES
print(older[-1].area, len(older[-1].text), first.area, first.text, second.text)
"""
    ended = subprocess.run([sys.executable, "-c", script], capture_output=True, text=True)
    assert ended.stdout == "modbus 2000 ocpp chargers.wire   ValueError: ***\n"
    assert "hunter2" not in ended.stderr
