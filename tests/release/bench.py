"""A copy of the release's files on free ports, and the peers that a station talks to."""

import asyncio
import itertools
import json
import re
import shutil
from collections import defaultdict
from contextlib import asynccontextmanager, suppress
from datetime import UTC, datetime
from pathlib import Path

import aiohttp
import trustme
from click.testing import CliRunner
from websockets import ConnectionClosed
from websockets.asyncio.client import connect
from websockets.asyncio.server import serve

from tests.release.adapter import main
from tests.support import free_port

START_S = datetime(2025, 3, 3, 9, tzinfo=UTC).timestamp()
TOKEN = "made-up-token-that-may-write"
FIRST_UPSTREAM_ID = 7001

# The ports as the files have them.
OCPP, UPSTREAM, WEB, COORDINATOR, DIRECTOR = 9000, 9100, 8080, 8100, 8090
BATTERY, WIND, METER, MQTT, NATS = 5020, 5021, 5022, 1883, 4222


def iso(time_s):
    return datetime.fromtimestamp(time_s, UTC).isoformat(timespec="seconds")


def edgectl(*arguments, status=0):
    result = CliRunner().invoke(main, list(map(str, arguments)), catch_exceptions=False)
    assert result.exit_code == status, result.output
    return result.stdout


async def eventually(look, within_s=60):
    """The first true answer of `await look()`. A server that is not up yet is asked again."""
    async with asyncio.timeout(within_s):
        while True:
            with suppress(OSError):
                if answer := await look():
                    return answer
            await asyncio.sleep(0.05)


class Bench:
    """`without` names tables to take out of station.toml, for want of their servers."""

    def __init__(self, folder, without=()):
        self.folder, self.ports = folder, defaultdict(free_port)
        shutil.copytree(Path(__file__).parent / "files", folder, dirs_exist_ok=True)
        for file in folder.glob("*.toml"):
            text = re.sub(r"127\.0\.0\.1:(\d+)", lambda m: self.at(int(m[1])), file.read_text())
            for table in without if file.name == "station.toml" else ():
                text = re.sub(rf"\[{table}\]\n(.+\n)+", "", text)
            file.write_text(text)

    def at(self, port):
        return f"127.0.0.1:{self.ports[port]}"

    def add_certificates(self):
        authority = trustme.CA()
        issued = authority.issue_cert("127.0.0.1")
        authority.cert_pem.write_to_path(self.folder / "ca.pem")
        issued.cert_chain_pems[0].write_to_path(self.folder / "certificate.pem")
        issued.private_key_pem.write_to_path(self.folder / "key.pem")

    async def call(self, route, body=None, *, port=WEB, token=TOKEN):
        """The status and the body of the answer to a route such as "GET /healthz"."""
        method, path = route.split()
        url, headers = f"http://{self.at(port)}{path}", {"Authorization": f"Bearer {token}"}
        async with aiohttp.request(method, url, json=body, headers=headers) as answer:
            text = await answer.text()
            return answer.status, json.loads(text) if "json" in answer.content_type else text

    async def get(self, path, **options):
        status, body = await self.call(f"GET {path}", **options)
        assert status == 200, body
        return body

    @asynccontextmanager
    async def plain_back_end(self):
        """Accepts all, and yields the calls. The release had no simulated back end."""
        calls, ids = [], itertools.count(FIRST_UPSTREAM_ID)
        accepted = {"status": "Accepted"}

        def answer(action, payload):
            if action == "BootNotification":
                return accepted | {"currentTime": iso(START_S), "interval": 3600}
            if action == "Heartbeat":
                return {"currentTime": iso(START_S)}
            if action == "StartTransaction":
                return {"idTagInfo": accepted, "transactionId": next(ids)}
            if "idToken" in payload:
                return {"idTokenInfo": accepted}
            return {"idTagInfo": accepted} if "idTag" in payload else {}

        async def talk(socket):
            with suppress(ConnectionClosed):
                async for frame in socket:
                    _, number, action, payload = json.loads(frame)
                    calls.append([socket.request.path.split("/")[-1], action, payload])
                    await socket.send(json.dumps([3, number, answer(action, payload)]))

        port = self.ports[UPSTREAM]
        async with serve(talk, "127.0.0.1", port, subprotocols=["ocpp1.6", "ocpp2.0.1"]):
            yield calls


class ScriptedCharger:
    """Says only what it is told to, so it can take up a transaction from a recording.

    It tells its `configuration` when asked, and accepts every other request.
    """

    def __init__(self, url, version, configuration=None):
        self._dial = connect(url, subprotocols=[f"ocpp{version}"], proxy=None)
        self._configuration, self._answers = configuration or {}, asyncio.Queue()
        self._numbers = itertools.count()
        self.profiles = []

    async def __aenter__(self):
        self._socket = await self._dial
        self._listening = asyncio.create_task(self._listen())
        return self

    async def __aexit__(self, *_):
        await self._socket.close()
        await self._listening

    async def call(self, action, payload):
        now_s = asyncio.get_running_loop().time()
        await self._socket.send(json.dumps([2, f"{now_s}-{next(self._numbers)}", action, payload]))
        kind, _, *answer = await asyncio.wait_for(self._answers.get(), 60)
        assert kind == 3, answer
        return answer[0]

    async def _listen(self):
        with suppress(ConnectionClosed):
            async for text in self._socket:
                frame = json.loads(text)
                if frame[0] == 2:
                    await self._socket.send(json.dumps(self._reply(*frame[1:])))
                else:
                    self._answers.put_nowait(frame)

    def _reply(self, number, action, payload):
        if action == "SetChargingProfile":
            self.profiles.append(payload)
        if action == "GetConfiguration" and self._configuration:
            pairs = self._configuration.items()
            keys = [{"key": key, "readonly": True, "value": value} for key, value in pairs]
            return [3, number, {"configurationKey": keys}]
        if action.startswith("Get") or action == "SetVariables":
            return [4, number, "NotSupported", "", {}]
        return [3, number, {"status": "Accepted"}]
