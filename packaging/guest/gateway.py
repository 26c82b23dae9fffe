"""What an installer can do and see on the guest: commands, the station's API, and a charger."""

import json
import subprocess
import sys
import time
import urllib.error
import urllib.request
from datetime import UTC, datetime
from pathlib import Path

RELEASE = Path("/mnt/release")
UNIT = "edgectl-station"
PATIENCE_S = 900


def run(command, *, ok=True):
    """Run a shell command that must succeed or, if not `ok`, fail. Return all that it printed."""
    done = subprocess.run(
        command, shell=True, stdout=subprocess.PIPE, stderr=subprocess.STDOUT, text=True
    )
    assert (done.returncode == 0) == ok, f"{command} gave {done.returncode}:\n{done.stdout}"
    return done.stdout.strip()


def shown(name, unit=UNIT):
    return run(f"systemctl show --value --property={name} {unit}")


def wait_for(condition):
    deadline_s = time.monotonic() + PATIENCE_S
    while not condition():
        assert time.monotonic() < deadline_s, "waited in vain"
        time.sleep(3)


def get(path):
    with urllib.request.urlopen(f"http://127.0.0.1:8080/{path}", timeout=PATIENCE_S) as answer:
        return answer.read().decode()


def api(route, method="GET", body=None, token=None):
    request = urllib.request.Request(
        f"http://127.0.0.1:8080/api/v1/{route}",
        data=None if body is None else json.dumps(body).encode(),
        headers={"Content-Type": "application/json"}
        | ({"Authorization": f"Bearer {token}"} if token else {}),
        method=method,
    )
    try:
        with urllib.request.urlopen(request, timeout=PATIENCE_S) as answer:
            return json.loads(answer.read() or "null")
    except urllib.error.HTTPError as refusal:
        raise AssertionError(refusal.read().decode()) from None


def charge(energy_wh, address="127.0.0.1:9000"):
    """Report one whole session as the OCPP 1.6 charger CP1."""
    sys.path.append(str(RELEASE))
    from websockets.sync.client import connect

    def call(action, **payload):
        socket.send(json.dumps([2, action, action, payload]))
        while (frame := json.loads(socket.recv(PATIENCE_S)))[0] == 2:
            is_question = frame[2].startswith("Get")
            reply = [4, "NotSupported", "", {}] if is_question else [3, {"status": "Accepted"}]
            socket.send(json.dumps([reply[0], frame[1], *reply[1:]]))
        assert frame[0] == 3, frame
        return frame[2]

    def now():
        return datetime.now(UTC).isoformat(timespec="seconds")

    url = f"ws://{address}/CP1"
    with connect(url, subprotocols=["ocpp1.6"], open_timeout=PATIENCE_S) as socket:
        call("BootNotification", chargePointVendor="test", chargePointModel="test")
        started = call("StartTransaction", connectorId=1, idTag="T1", meterStart=0, timestamp=now())
        id = started["transactionId"]
        call("StopTransaction", transactionId=id, meterStop=energy_wh, timestamp=now())
