"""Emulated charging-station hardware, to test any controller against over real sockets."""

from simulators.back_end.records import CallError
from simulators.back_end.server import BackEnd
from simulators.chargers.transaction import TransactionRecord
from simulators.fast_clock import FastLoop, run_fast
from simulators.faults import Fault, random_faults
from simulators.feeder import FeederNode
from simulators.session import Session
from simulators.site import Site
from simulators.specs import (
    BatterySpec,
    ChargerSpec,
    CircuitSpec,
    ContactSpec,
    ControlBoxSpec,
    GeneratorSpec,
    HybridSpec,
    MeterSpec,
    SiteSpec,
    Tls,
    TurbineSpec,
)
from simulators.visits import Vehicle, Visit
from simulators.wiring import Excess

__all__ = [
    "BackEnd",
    "BatterySpec",
    "CallError",
    "ChargerSpec",
    "CircuitSpec",
    "ContactSpec",
    "ControlBoxSpec",
    "Excess",
    "FastLoop",
    "Fault",
    "FeederNode",
    "GeneratorSpec",
    "HybridSpec",
    "MeterSpec",
    "Session",
    "Site",
    "SiteSpec",
    "Tls",
    "TransactionRecord",
    "TurbineSpec",
    "Vehicle",
    "Visit",
    "random_faults",
    "run_fast",
]
