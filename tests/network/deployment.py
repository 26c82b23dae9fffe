"""A feeder as real processes on this machine, with their files and logs in one folder."""

import json
import secrets
import signal
import subprocess
import sys
import tomllib
from pathlib import Path

import aiohttp

from tests.support import ROOT, free_port

EDGECTL = Path(sys.executable).with_name("edgectl")


def example_feeder():
    return tomllib.loads((ROOT / "config" / "feeder.toml").read_text())


def free_address():
    return f"127.0.0.1:{free_port()}"


def station_settings(entry, outlets, outlet_kw=11, **more):
    """A station's own file, to go with its entry in the feeder file."""
    charger = {"max_kw": outlet_kw, "current": "dc" if outlet_kw > 11 else "ac"}
    return {
        "id": entry["id"],
        "state_dir": f"state/{entry['id']}",
        "grid": {"limit_kw": entry["limit_kw"], "fallback_kw": entry["fallback_kw"]},
        "prices": {"fixed_per_mwh": 120},
        "ocpp": {"listen": free_address()},
        "web": {"listen": free_address()},
        "chargers": [{"id": f"CP{number + 1}"} | charger for number in range(outlets)],
    } | more


def _toml(value):
    if isinstance(value, dict):
        return "{ " + ", ".join(f"{key} = {_toml(each)}" for key, each in value.items()) + " }"
    if isinstance(value, list):
        return "[" + ", ".join(map(_toml, value)) + "]"
    return json.dumps(value)


class Deployment:
    def __init__(self, folder):
        self.folder, self.token = folder, secrets.token_hex(16)
        self._commands, self._processes = {}, {}

    def __enter__(self):
        return self

    def __exit__(self, *_):
        for process in self._processes.values():
            process.terminate()
        for name, process in list(self._processes.items()):
            try:
                process.wait(30)
            finally:
                self.kill(name)

    def write(self, name, settings):
        path = self.folder / f"{name}.toml"
        path.write_text("".join(f"{key} = {_toml(each)}\n" for key, each in settings.items()))
        return path

    def service(self, scope, **more):
        """A [coordinator] or [director] table on a free port, open to our token."""
        tokens = [{"id": "owner", "token": self.token, "scopes": [scope]}]
        return {"listen": free_address(), "tokens": tokens} | more

    def start(self, name, *arguments):
        """Without arguments, as it was started before."""
        arguments = self._commands[name] = arguments or self._commands[name]
        with (self.folder / f"{name}.log").open("ab") as log:
            self._processes[name] = subprocess.Popen([EDGECTL, *arguments], stdout=log, stderr=log)

    def coordinate_apart(self, feeder, groups=None, prefix=""):
        """One process for each group of nodes, or for each node. Gives their addresses by name."""
        order, addresses = [node["id"] for node in feeder["nodes"]], {}
        for nodes in groups or [[name] for name in order]:
            name, port = min(nodes, key=order.index), free_port()
            own = feeder["coordinator"] | {"listen": f"127.0.0.1:{port - order.index(name)}"}
            file = self.write(f"{prefix}feeder-{name}", feeder | {"coordinator": own})
            self.start(prefix + name, "coordinator", file, *(f"--node={each}" for each in nodes))
            addresses[name] = f"127.0.0.1:{port}"
        return addresses

    def kill(self, name):
        process = self._processes.pop(name)
        process.kill()
        process.wait()

    def pid(self, name):
        return self._processes[name].pid

    def signal(self, name, number=signal.SIGHUP):
        self._processes[name].send_signal(number)

    def ended(self):
        """The logs of processes that should be running and are not."""
        names = [name for name, process in self._processes.items() if process.poll() is not None]
        return {name: self.log(name) for name in names}

    def log(self, name):
        return (self.folder / f"{name}.log").read_text()

    async def call(self, address, path, method="GET", body=None, *, anonymous=False):
        """The answer of an API, or None while it is not up."""
        headers = {} if anonymous else {"Authorization": f"Bearer {self.token}"}
        url, patience = f"http://{address}/api/v1/{path}", aiohttp.ClientTimeout(10)
        try:
            async with aiohttp.request(
                method, url, headers=headers, json=body, timeout=patience
            ) as response:
                return await response.json(content_type=None)
        except (aiohttp.ClientConnectionError, TimeoutError):
            return None
