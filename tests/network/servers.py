"""Real NATS servers on free loopback ports."""

import os
import re
import secrets
import socket
import subprocess
import sys
import time
from contextlib import ExitStack, contextmanager
from pathlib import Path

import trustme

from edgectl.settings.network import NatsCluster, NatsLogin, NatsUrl
from edgectl.settings.values import Secret
from tests.support import ROOT, free_port

NATS_SERVER = Path(sys.executable).with_name("nats-server")
PARTIES = ("office", "campus", "depot", "coordinator", "director")
_SHIPPED = ROOT / "config" / "nats-server.conf"


class NatsServer:
    def __init__(self, *arguments, folder=None, environment=()):
        self.port = free_port()
        self._command = [NATS_SERVER, "-a", "127.0.0.1", "-p", str(self.port), *arguments]
        self._folder, self._environment = folder, os.environ | dict(environment)

    def __enter__(self):
        self.start()
        return self

    def __exit__(self, *_):
        self.kill()

    @property
    def url(self):
        return f"nats://127.0.0.1:{self.port}"

    @property
    def pid(self):
        return self._process.pid

    def start(self):
        self._process = subprocess.Popen(
            self._command, cwd=self._folder, env=self._environment, stderr=subprocess.DEVNULL
        )
        while True:
            assert self._process.poll() is None, "nats-server has ended"
            with socket.socket() as probe:
                if probe.connect_ex(("127.0.0.1", self.port)) == 0:
                    return
            time.sleep(0.02)

    def kill(self):
        self._process.kill()
        self._process.wait()


def cluster_of(*urls, **more):
    return NatsCluster(servers=tuple(map(NatsUrl.parse, urls)), **more)


@contextmanager
def three_servers():
    routes = [f"nats://127.0.0.1:{free_port()}" for _ in range(3)]
    joining = ("--cluster_name", "feeder", "--routes", ",".join(routes))
    with ExitStack() as stack:
        yield [stack.enter_context(NatsServer("--cluster", own, *joining)) for own in routes]


@contextmanager
def shipped_server(folder, *, clustered=False):
    """config/nats-server.conf as it is, or three times with its cluster block in use. Gives the
    cluster's settings and each party's login."""
    authority = trustme.CA()
    authority.cert_pem.write_to_path(folder / "ca.pem")
    certificate = authority.issue_cert("127.0.0.1")
    certificate.cert_chain_pems[0].write_to_path(folder / "nats.pem")
    certificate.private_key_pem.write_to_path(folder / "nats-key.pem")
    passwords = {party: f"p{secrets.token_hex(16)}" for party in PARTIES}
    variables = {f"{party.upper()}_PASSWORD": text for party, text in passwords.items()}
    with ExitStack() as stack:
        servers = [
            stack.enter_context(NatsServer("-c", file, folder=folder, environment=variables))
            for file in (_cluster_files(folder) if clustered else [_SHIPPED])
        ]
        urls = (f"tls://127.0.0.1:{server.port}" for server in servers)
        logins = {
            party: NatsLogin(user=party, password=Secret(passwords[party])) for party in PARTIES
        }
        yield cluster_of(*urls, ca_file=folder / "ca.pem"), logins


def _cluster_files(folder):
    plain, start, rest = _SHIPPED.read_text().partition("# cluster {")
    block = re.sub(r"(?m)^# ?", "", start + rest)
    addresses = [f"127.0.0.1:{free_port()}" for _ in range(3)]
    block = re.sub(r"nats-(\d):6222", lambda match: addresses[int(match[1]) - 1], block)
    for index, address in enumerate(addresses):
        file = folder / f"nats-{index + 1}.conf"
        file.write_text(plain + block.replace("0.0.0.0:6222", address))
        yield file
