"""`edgectl support`, `trace` and `log`, with a secret of every kind planted in a real station."""

import asyncio
import base64
import json
import signal
import stat
import subprocess
import sys
import zipfile

import pytest
from click.testing import CliRunner
from websockets.asyncio.client import connect
from websockets.asyncio.server import serve

from edgectl.cli import main
from tests.service.supervisor import supervised
from tests.support import free_port

PLANTED = "PLANTED"
FILE = """
id = "depot"  # the old password was PLANTED-in-a-comment
grid.limit_kw = 22
log = {{ level = "debug", journal = "error" }}
prices.url = "http://me:PLANTED-login@127.0.0.1:{closed}/PLANTED-path?key=PLANTED-query"
prices.token = {{ credential = "prices" }}
ocpp.listen = "127.0.0.1:{ocpp}"
ocpp.upstream.url = "ws://127.0.0.1:{upstream}/PLANTED-tenant?auth=PLANTED-upstream"
web.listen = "127.0.0.1:{web}"
web.token = "PLANTED-operator-token"
web.read_token = {{ file = "reader" }}
mqtt = {{ broker = "127.0.0.1:{closed}", username = "me", password = "PLANTED-mqtt" }}

[[chargers]]
id = "CP1"
max_kw = 11
password = "PLANTED-charger"
upstream_password = "PLANTED-back-end"
"""
FROM_CHARGER = [
    '[2,"1","BootNotification",{"chargePointVendor":"PLANTED-prices","chargePointModel":"\\u001b"}]',
    '[2,"2","Authorize",{"idTag":"PLANTED-card"}]',
    '[2,"3","DataTransfer",{"vendorId":"acme","data":"PLANTED-cut-short',
]
FROM_BACK_END = '[2,"9","ChangeConfiguration",{"value":"PLANTED-wifi","key":"WifiPassword"}]'


@pytest.fixture
def ports():
    return {name: free_port() for name in ("ocpp", "web", "upstream", "closed")}


@pytest.fixture
def file(tmp_path, ports):
    (tmp_path / "credentials").mkdir()
    (tmp_path / "credentials/prices").write_text("PLANTED-prices")
    (tmp_path / "reader").write_text("PLANTED-reader-token")
    (tmp_path / "station.toml").write_text(FILE.format(**ports))
    return tmp_path / "station.toml"


def edgectl(*arguments, code=0):
    result = CliRunner().invoke(main, list(map(str, arguments)), catch_exceptions=False)
    assert result.exit_code == code, result.output
    return result.output


def bundle(file):
    out = file.with_name("support.zip")
    edgectl("support", file, "--out", out)
    assert stat.S_IMODE(out.stat().st_mode) == 0o600
    with zipfile.ZipFile(out) as archive:
        texts = {name: archive.read(name).decode() for name in archive.namelist()}
    for text in texts.values():
        assert_clean(text)
    return texts


def assert_clean(text):
    assert [line for line in text.splitlines() if PLANTED in line.upper() or "\x1b" in line] == []


async def converse(ports):
    """Returns once every frame is answered, so the station has seen them all."""
    changed = asyncio.Event()

    async def back_end(socket):
        await socket.send(FROM_BACK_END)
        async for kind, id, *rest in (json.loads(each) async for each in socket):
            if kind != 2:
                changed.set()
            elif rest[0] == "Authorize":
                await socket.send(json.dumps([3, id, {"idTagInfo": {"status": "Accepted"}}]))
            else:
                await socket.send(json.dumps([4, id, "NotSupported", "", {}]))

    async def charger(socket):
        frames = iter(FROM_CHARGER)
        await socket.send(next(frames))
        async for kind, id, *_ in (json.loads(each) async for each in socket):
            if kind == 2:
                await socket.send(json.dumps([3, id, {"status": "Accepted"}]))
            elif frame := next(frames, None):
                await socket.send(frame)
            else:
                answered.set()

    answered, url = asyncio.Event(), f"ws://127.0.0.1:{ports['ocpp']}/CP1"
    login = {"Authorization": f"Basic {base64.b64encode(b'CP1:PLANTED-charger').decode()}"}
    async with (
        asyncio.timeout(60),
        serve(back_end, "127.0.0.1", ports["upstream"], subprotocols=["ocpp1.6"]),
        connect(url, subprotocols=["ocpp1.6"], additional_headers=login, proxy=None) as socket,
    ):
        talking = asyncio.create_task(charger(socket))
        await asyncio.gather(answered.wait(), changed.wait())
        talking.cancel()


def test_no_secret_is_in_the_trace_the_log_or_the_bundle(file, ports):
    with supervised("-m", "edgectl", "station", file, watchdog_s=60) as station:
        station.until("READY")
        levels = dict(map(str.split, edgectl("log", file, "web=error").splitlines()))
        assert [levels[area] for area in ("ocpp", "journal", "web")] == ["debug", "error", "error"]
        assert "The nearest name is 'CP1'." in edgectl("trace", file, "CP11", code=2)
        command = [sys.executable, "-m", "edgectl", "trace", file, "CP1"]
        pipes = {"stdout": subprocess.PIPE, "stderr": subprocess.PIPE, "text": True}
        with subprocess.Popen(command, **pipes) as follower:
            try:
                assert "CP1 is traced until" in follower.stderr.readline()
                station.process.send_signal(signal.SIGHUP)
                station.until("READY")
                asyncio.run(converse(ports))
                edgectl("trace", file, "CP1", "--stop")
                followed = follower.communicate(timeout=60)[0]
            finally:
                follower.kill()
        assert follower.returncode == 0
        whole = bundle(file)
        file.write_text(file.read_text().replace("max_kw = 11", 'max_kw = "PLANTED-slip"'))
        refused = bundle(file)
        station.process.terminate()
        _, log = station.finish()

    assert_clean(log)
    assert "Nothing is missing" in whole["README.txt"]
    assert whole["traces/CP1.txt"].partition("\n")[2] == followed
    for link in ("upstream in ", "ocpp     out"):
        assert any(link in line and '"value":"***"' in line for line in followed.splitlines())
    assert followed.count('"idTag":"tag#') == 2
    assert json.loads(whole["status.json"])["chargers"][0]["vendor"] == "***"
    assert "prices" in {alert["source"] for alert in json.loads(whole["alerts.json"])}
    assert "web=debug" in whole["log.txt"].partition("\n")[0]
    assert whole["log.txt"].count("depot is ready") == 2
    assert refused.keys() == whole.keys() - {"settings.json"}
    assert "chargers[0].max_kw: *** is not a number" in refused["README.txt"]


def test_a_station_that_is_down_gives_its_versions_and_settings(file, ports):
    file.write_text(file.read_text().replace("ocpp.upstream.url", 'tags.id = "PLANTED-card" #'))
    texts = bundle(file)
    assert list(texts) == ["README.txt", "versions.json", "settings.json"]
    assert f"no station answers on 127.0.0.1:{ports['web']}" in texts["README.txt"]
    versions, settings = json.loads(texts["versions.json"]), json.loads(texts["settings.json"])
    assert versions["dependencies"]["ocpp"].startswith("2.")
    assert (settings["grid"]["limit_kw"], settings["chargers"][0]["password"]) == (22, "***")
    assert settings["prices"]["url"] == f"http://***@127.0.0.1:{ports['closed']}/***"
    assert settings["prices"]["token"] == {"credential": "prices"}
    assert "no station answers" in edgectl("trace", file, "CP1", code=1)


def test_a_file_that_is_not_toml_gives_the_place_of_its_fault(file):
    file.write_text('id = "depot"\npassword = PLANTED\n')
    texts = bundle(file)
    assert list(texts) == ["README.txt", "versions.json"]
    assert "line 2: text stands without quotes" in texts["README.txt"]
    assert "does not say where the station is" in texts["README.txt"]


def test_bad_input_is_named_and_nothing_is_overwritten(file, tmp_path):
    before = file.read_text()
    assert "is not a ZIP file" in edgectl("support", file, "--out", file, code=2)
    assert "no file can be made" in edgectl("support", file, "--out", tmp_path / "a/b", code=2)
    assert "no such file" in edgectl("support", tmp_path / "other.toml", code=2)
    assert "no such area" in edgectl("log", file, "opcc=debug", code=2)
    assert "no such level" in edgectl("log", file, "ocpp=loud", code=2)
    assert file.read_text() == before
