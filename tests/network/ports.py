"""Loopback ports for processes that take a while to start, or are restarted."""

import itertools
import os
import socket

# Below those that the system hands to outgoing connections, which would take one meanwhile.
_PORTS = range(12_000, 32_000)
_turns = itertools.count(os.getpid() * 613)


def lasting_port():
    for turn in itertools.islice(_turns, len(_PORTS)):
        port = _PORTS[turn % len(_PORTS)]
        with socket.socket() as probe:
            try:
                probe.bind(("127.0.0.1", port))
            except OSError:
                continue
        return port
    raise OSError("no loopback port is free")
