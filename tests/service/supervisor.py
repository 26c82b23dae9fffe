"""A stand-in for systemd: starts a process and hears what it says on the notify socket."""

import os
import select
import socket
import subprocess
import sys
import time
import uuid
from contextlib import contextmanager

PATIENCE_S = 60


class Supervised:
    def __init__(self, process, sock):
        self.process, self._sock = process, sock

    def hear(self):
        deadline_s = time.monotonic() + PATIENCE_S
        while self.is_silent_for(0.1):
            assert self.process.poll() is None or not self.is_silent_for(0), self.finish()
            assert time.monotonic() < deadline_s
        lines = self._sock.recv(4096).decode().split("\n")
        return dict(line.split("=", 1) for line in lines)

    def until(self, key):
        while key not in (message := self.hear()):
            pass
        return message

    def is_silent_for(self, span_s):
        return not select.select([self._sock], [], [], span_s)[0]

    def finish(self):
        """The exit code and the log."""
        log = self.process.communicate(timeout=PATIENCE_S)[1]
        return self.process.returncode, log


@contextmanager
def supervised(*arguments, watchdog_s=0.2, **environment):
    name = f"edgectl-test-{uuid.uuid4()}"
    with socket.socket(socket.AF_UNIX, socket.SOCK_DGRAM) as sock:
        sock.bind(f"\0{name}")
        environment |= {"NOTIFY_SOCKET": f"@{name}", "WATCHDOG_USEC": f"{watchdog_s * 1e6:.0f}"}
        command = [sys.executable, *map(str, arguments)]
        with subprocess.Popen(
            command, env=os.environ | environment, stderr=subprocess.PIPE, text=True
        ) as process:
            try:
                yield Supervised(process, sock)
            finally:
                process.kill()
