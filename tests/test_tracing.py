import asyncio
import json

import pytest

from edgectl.clock import Clock
from edgectl.tracing import MAX_ENTRY_CHARACTERS, MAX_TRACE_BYTES, TooManyTraces, Traces

CLOCK = Clock(lambda: 1000.0)


def texts(trace):
    return [entry.text for entry in trace.entries]


async def test_a_trace_takes_one_device_and_ends_by_itself():
    traces = Traces()
    before, other = traces.tap("CP1", "ocpp"), traces.tap("CP2", "ocpp")
    trace = traces.start("CP1", 60, CLOCK)
    after = traces.tap("CP1", "upstream")
    assert (before.on, after.on, other.on, trace.until_s) == (True, True, False, 1060)
    before.record("in", b"[3]")
    await asyncio.sleep(59)
    traces.start("CP1", 60, CLOCK)
    await asyncio.sleep(59)
    after.record("out", b"[4]")
    await asyncio.sleep(2)
    assert (before.on, after.on, texts(traces.get("CP1"))) == (False, False, ["[3]", "[4]"])


async def test_entries_and_traces_are_bounded():
    traces = Traces()
    tap, trace = traces.tap("CP1", "ocpp"), traces.start("CP1", 60, CLOCK)
    long = json.dumps([2, "1", "X", {"list": ["x" * 500] * 100}]).encode()
    for data in [long, b"[2," + b"\x1b" * 8000] * 50:
        tap.record("in", data)
    *_, cut, escaped = trace.entries
    assert (cut.size_bytes, cut.text[-1], escaped.number) == (len(long), "…", 100)
    assert long.decode().startswith(cut.text[:-1])
    assert max(map(len, texts(trace))) == MAX_ENTRY_CHARACTERS
    assert sum(len(text.encode()) for text in texts(trace)) <= MAX_TRACE_BYTES
    assert trace.entries.dropped == 100 - len(trace.entries) > 0


async def test_a_fifth_trace_takes_the_room_of_an_ended_one_only():
    traces = Traces()
    for device in "ABCD":
        traces.start(device, 60, CLOCK)
    with pytest.raises(TooManyTraces):
        traces.start("E", 60, CLOCK)
    traces.stop("B", CLOCK)
    traces.start("E", 60, CLOCK)
    assert [trace.device for trace in traces.all()] == ["A", "C", "D", "E"]


async def test_a_frame_cannot_steer_a_terminal():
    traces = Traces()
    trace = traces.start("CP1", 60, CLOCK)
    traces.tap("CP1", "ocpp").record("in", '[3,"\x1b[2J\u202e",\n{}]'.encode())
    assert texts(trace) == [r'[3,"\x1b[2J\u202e",\n{}]']
