"""The named ways in which a device can deviate from its standard, as real ones do."""

import math
from collections.abc import Collection, Iterable
from difflib import get_close_matches
from typing import Literal, get_args

ChargerQuirk = Literal[
    # Handshake
    "no-subprotocol",
    "never-answers-ping",
    "boots-on-reconnect",
    "deaf-until-booted",
    "never-answers",
    "second-socket",
    # Framing and schema
    "truncated-configuration",
    "transaction-id-without-value",
    "empty-samples",
    "numeric-samples",
    "tag-with-trailing-bytes",
    # Metering
    "kwh-labelled-wh",
    "power-without-unit",
    "register-blips-to-zero",
    "energy-only",
    "no-power-while-paused",
    "placeholder-phases",
    "clock-ahead-at-boot",
    "samples-count-from-zero",
    "ends-count-from-zero",
    "start-reads-zero",
    "stop-counts-from-zero",
    "register-resets",
    "empty-tx-measurands",
    "signed-meter-values",
    "begin-sample-repeated",
    "energy-per-phase",
    "stop-reads-minus-one",
    "power-loss-forgets-energy",
    "sample-after-stop",
    # Starting
    "waits-for-remote-start",
    "zero-ends-transaction",
    "slow-start-at-minimum",
    "charges-without-transaction",
    "charges-unseen",
    "starts-at-plug-in",
    "remote-start-needs-outlet",
    "remote-start-refuses-profile",
    "authorizes-remote-start",
    "needs-replug",
    # Transactions
    "start-resent",
    "stop-with-minus-one",
    "old-backlog",
    "backlog-out-of-order",
    "stale-transaction-id",
    "reuses-transaction-ids",
    "live-sample-overtakes-backlog",
    "boots-mid-transaction",
    "offline-start-keeps-minus-one",
    "samples-with-id-zero",
    # Profiles
    "only-stack-level-zero",
    "watts-only-lower-case",
    "no-relative-profiles",
    "no-profiles-on-connector-zero",
    "profiles-raise-errors",
    "low-limit-jumps-to-max",
    "resume-ignores-limit",
    "stored-zero-ends-sessions",
    "ignores-valid-to",
    "min-rate-raises-limit",
    "forgets-profiles",
    "default-profile-only",
    "max-profile-only",
    "ignores-tx-profiles",
    "leftover-max-profile",
    "leftover-default-profile",
    "drops-profile-without-phases",
    "unlimited-until-told-time",
    "slow-to-learn-transaction-id",
    "noisy-composite-schedule",
    "default-applies-next-transaction",
    "ignores-max-profile",
    "ignores-clear-profile",
    "tx-profile-needs-id",
    # Configuration
    "measurands-cause-reboot",
    "quoted-measurands",
    "reboot-required",
    "smart-charging-not-advertised",
]

DeviceQuirk = Literal[
    "single-connection",
    "delay-after-connect",
    "short-reads",
    "changing-scale-factors",
    "night-sentinel",
    "offline-at-night",
    "counter-zero-at-wake",
    "counter-reset",
    "power-spikes",
    "reversed-sign",
    "unsigned-currents",
    "no-revert-timer",
    "inherited-revert-timer",
    "inverted-revert-timer",
    "short-watchdog",
    "timer-not-implemented",
    "enable-in-flash",
    "limit-reads-zero",
    "only-function-6",
    "only-function-16",
    "no-export-counter",
    "no-32-bit-readings",
]

_SHORT_WATCHDOG_S = 10.0


def revert_after_s(documented_s: float, quirks: Collection[DeviceQuirk]) -> float:
    """How long a command really lasts."""
    if "no-revert-timer" in quirks:
        return math.inf
    return min(documented_s, _SHORT_WATCHDOG_S) if "short-watchdog" in quirks else documented_s


def setpoint_sign(quirks: Collection[DeviceQuirk]) -> int:
    """The sign of a setpoint: a battery that reads reversed takes its commands reversed too."""
    return -1 if "reversed-sign" in quirks else 1


def check_names(names: Iterable[str], choices: object, what: str) -> None:
    """Raise ValueError unless each name is one of the `Literal` type `choices`."""
    known = get_args(choices)
    for name in names:
        if name not in known:
            nearest = get_close_matches(name, known, n=1, cutoff=0)[0]
            raise ValueError(f"{name!r} is no {what}; the nearest is {nearest!r}")
