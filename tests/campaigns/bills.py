"""Seeded schedules of trouble between chargers, station and back end, judged by the meters."""

import asyncio
import json
import logging
import sys
import tempfile
from collections import Counter
from concurrent.futures import ProcessPoolExecutor
from contextlib import nullcontext
from functools import partial
from itertools import pairwise
from pathlib import Path
from random import Random
from typing import NamedTuple
from unittest.mock import patch

import click
from msgspec.structs import replace

from edgectl.chargers.outlet import OutletKey
from edgectl.chargers.sessions.energy import EnergyFlag, EnergyTotal, TransactionEnergy
from edgectl.chargers.sessions.index import SessionIndex
from edgectl.chargers.upstream.ids import TransactionIds
from edgectl.settings.chargers import UpstreamSettings
from edgectl.store.outbox import Outbox
from simulators import BackEnd, ChargerSpec, Site, SiteSpec, Vehicle, Visit, run_fast
from simulators.faults import random_faults
from tests.chargers.rig import START_S, Rig, charger

log = logging.getLogger(__name__)

SPAN_S = 1500
SETTLES_S = 400
LONGEST_DRAIN_S = 3 * 3600
ROUNDING_KWH = 0.002
MOST_FLAGGED_SHARE = 0.05
"""Of the transactions of chargers that have no lossy quirk. Some end with a reading that may be
a placeholder: one of 0, or at a power cut that of the start."""

FAULTS = ("lose", "late", "repeat", "reorder", "reboot", "drop", "silence", "mute", "deaf")
ORIGINS = ("samples-count-from-zero", "ends-count-from-zero", "stop-counts-from-zero")
HARMLESS = (
    *("register-blips-to-zero", "energy-only", "signed-meter-values", "begin-sample-repeated"),
    *("energy-per-phase", "sample-after-stop", "start-resent", "stop-with-minus-one"),
    *("backlog-out-of-order", "stale-transaction-id", "reuses-transaction-ids"),
    *("live-sample-overtakes-backlog", "boots-mid-transaction", "offline-start-keeps-minus-one"),
    *("samples-with-id-zero", "starts-at-plug-in", "boots-on-reconnect", "numeric-samples"),
)
# With these, no message holds some of the energy.
LOSSY = (
    *("start-reads-zero", "register-resets", "stop-reads-minus-one"),
    *("power-loss-forgets-energy", "empty-tx-measurands"),
)
ACTIONS = ("StartTransaction", "StopTransaction", "MeterValues", *["TransactionEvent"] * 3)


async def _nothing_found(*_):
    return []


SABOTAGES = {
    "flags": partial(
        patch.object,
        TransactionEnergy,
        "total",
        lambda self, kw, _: EnergyTotal(self._stopped(kw).kwh or 0.0),
    ),
    "trust": partial(
        patch.object,
        TransactionEnergy,
        "total",
        lambda *_: EnergyTotal(0.0, EnergyFlag.CONTRADICTED),
    ),
    "repeats": partial(patch.object, SessionIndex, "by_reference", _nothing_found),
    "translation": partial(patch.object, TransactionIds, "translated", lambda _, call: call),
    "outbox": partial(patch.object, Outbox, "load", lambda *_: None),
}


class Outcome(NamedTuple):
    """`counts` has the transactions, and how many were flagged, with and without lossy quirks."""

    findings: list[str]
    counts: Counter


def run_seed(seed, without=None, verbose=False):
    with SABOTAGES[without]() if without else nullcontext(), tempfile.TemporaryDirectory() as path:
        return run_fast(_run(seed, Path(path), verbose))


def flagged_share(counts):
    return counts["sound, flagged"] / max(1, counts["sound"])


async def _run(seed, folder, verbose):
    rng, rig = Random(seed), Rig(folder)
    specs = [_charger(rng, "CP1", "1.6"), _charger(rng, "CP2", "2.0.1")]
    is_relayed = rng.random() < 0.8
    site = Site(SiteSpec(chargers=tuple(specs)), start_s=START_S)
    async with _back_end(rng) as back_end, site:
        upstream = UpstreamSettings(url=back_end.url, offline="accept") if is_relayed else None
        settings = [charger(each.id, outlets=each.outlets) for each in specs]
        await rig.start(*settings, meter_seconds=60, upstream=upstream)
        try:
            site.connect(rig.url)
            crashes_s = await _play(rng, seed, rig, site, back_end, specs)
            sessions = await rig.sessions()
            waiting = len(rig.journal.outbox)
        finally:
            await rig.close()
        outcome = Outcome([f"{waiting} messages still wait"] if waiting else [], Counter())
        for spec in specs:
            device = site.chargers[spec.id]
            own = [each for each in sessions if each.charger == spec.id]
            findings = list(_judge_sessions(spec, device.transactions, own, outcome.counts))
            if is_relayed:
                findings += _judge_back_end(spec, device, own, back_end, crashes_s)
            outcome.findings.extend(f"{spec.id}: {each}" for each in findings)
            if verbose:
                print(spec.id, spec.quirks, *device.transactions, *own, sep="\n  ")
        if verbose:
            print("back end", *back_end.transactions, *back_end.violations, sep="\n  ")
    return outcome


def _charger(rng, name, version):
    quirks = rng.sample(HARMLESS, rng.choice((0, 1, 2, 3)))
    if rng.random() < 0.5:
        quirks.append(rng.choice(ORIGINS + LOSSY))
    return ChargerSpec(name, rng.choice((1, 2)), 11.04, version=version, quirks=tuple(quirks))


def _back_end(rng):
    """It knows a repeated 1.6 start, as nothing else can make that safe, and books every stop."""
    back_end = BackEnd(start_s=START_S, first_id=rng.choice((1, 500)))
    rules = back_end.rules
    rules.merges_repeated_starts = rules.books_refused_starts = True
    rules.checks_stops = rules.needs_status_first = False
    return back_end


async def _play(rng, seed, rig, site, back_end, specs):
    """Returns when the station crashed."""
    outlets = [OutletKey(each.id, n + 1) for each in specs for n in range(each.outlets)]
    rig.orders = {key: rng.uniform(5, 11) for key in outlets}
    targets = dict.fromkeys((each.id for each in specs), FAULTS)
    faults = random_faults(seed, targets, SPAN_S, rng.randint(6, 16), longest_s=300)
    faults = [
        replace(each, length_s=rng.uniform(100, 500))
        if each.kind in ("lose", "repeat", "reorder")
        else each
        for each in faults
    ]
    log.info("%s", "\n".join(map(str, faults)))
    site.play(visits=sorted(_visits(rng, outlets), key=lambda each: each.at_s), faults=faults)
    crashes_s, *_ = await asyncio.gather(
        _trouble_station(Random(rng.random()), rig),
        _trouble_back_end(Random(rng.random()), back_end),
        asyncio.sleep(SPAN_S + 500),
    )
    await asyncio.sleep(SETTLES_S)
    for _ in range(LONGEST_DRAIN_S // 60):
        if len(rig.journal.outbox):
            await asyncio.sleep(60)
    return crashes_s


def _visits(rng, outlets):
    for name, number in outlets:
        at_s = rng.uniform(10, 200)
        while at_s < SPAN_S - 100:
            stay_s = rng.uniform(20, 500)
            vehicle = Vehicle(tag=f"{name}-{number}-{at_s:.0f}", stay_s=stay_s)
            yield Visit(at_s, vehicle, name, number)
            at_s += stay_s + rng.choice((3, 20, 150))


async def _trouble_station(rng, rig):
    crashes_s = []
    for _ in range(count := rng.randint(0, 3)):
        await asyncio.sleep(rng.uniform(0, SPAN_S / count))
        if crash := rng.random() < 0.6:
            crashes_s.append(rig.true_clock.now())
        log.info("the station %s", "crashes" if crash else "restarts")
        await rig.restart(crash=crash, after_s=rng.choice((1, 20, 250)))
    return crashes_s


async def _trouble_back_end(rng, back_end):
    for _ in range(count := rng.randint(2, 8)):
        await asyncio.sleep(rng.uniform(0, SPAN_S / count))
        kind = rng.choice(("outage", "errors", "lost answer", "slowness"))
        log.info("the back end has %s", kind)
        if kind == "outage":
            await back_end.down()
            await asyncio.sleep(rng.choice((2, 40, 300)))
            await back_end.up()
        elif kind == "errors":
            back_end.fail_next(rng.choice(ACTIONS), rng.choice((1, 2, 5)))
        elif kind == "lost answer":
            back_end.lose_next(rng.choice(ACTIONS))
        else:
            back_end.delay_s = rng.choice((2, 12))
            await asyncio.sleep(60)
            back_end.delay_s = 0.01


def _judge_sessions(spec, transactions, sessions, counts):
    """Each transaction is one closed session, whose energy is the meter's or is flagged."""
    kind, left = "sound" if set(spec.quirks).isdisjoint(LOSSY) else "lossy", list(sessions)
    for truth in transactions:
        name = f"the transaction at outlet {truth.outlet} from {truth.start_s:.0f} s"
        session = next((s for s in left if (s.outlet, s.tag) == (truth.outlet, truth.tag)), None)
        if session is None:
            yield f"{name} is not booked"
            continue
        left.remove(session)
        counts.update([kind, f"{kind}, flagged"] if session.flag else [kind])
        is_plain = set(spec.quirks).isdisjoint(LOSSY + ORIGINS)
        if session.flag and is_plain and truth.energy_kwh > ROUNDING_KWH:
            yield f"{name} is flagged for no reason: {session.flag}"
        if session.end_s is None:
            yield f"{name} is left open"
        elif not session.flag and abs(session.energy_kwh - truth.energy_kwh) > ROUNDING_KWH:
            yield f"{name} gave {truth.energy_kwh:.3f} kWh, not {session.energy_kwh}"
    for session in left:
        yield f"session {session.id} is no transaction's: {session.energy_kwh} kWh, {session.flag}"


def _judge_back_end(spec, device, sessions, back_end, crashes_s):
    """It has each transaction once, and each message that the charger sent for it.

    A message may come again only if the station cannot know that it has arrived, or if it is a
    `DataTransfer`, which nothing tells from a new one.
    """
    calls = [each for each in back_end.received if each.charger == spec.id and not each.error]
    copies = {}
    for call in calls:
        copies.setdefault(_content(call.payload), []).append(call)
    for payload in device.sent:
        arrivals = copies.get(_content(payload), [])
        if not arrivals:
            yield f"the back end lacks {str(payload)[:200]}"
        for call, again in pairwise(() if "vendorId" in payload else arrivals):
            crashed = any(call.time_s - 3 < each < again.time_s for each in crashes_s)
            if call.answer is not None and not crashed:
                yield f"the back end got twice {str(payload)[:200]}"
    bills = [each for each in back_end.transactions if each.charger == spec.id]
    if spec.version == "1.6":
        # A stop with neither an id nor a reading that continues the others fits no transaction.
        resets = "register-resets" in spec.quirks
        unplaced = {each.tag for each in sessions if resets and each.flag == EnergyFlag.NO_STOP}
        yield from _judge_bills_16(device, bills, unplaced)
    elif not {"reuses-transaction-ids", "stale-transaction-id"} & set(spec.quirks):
        yield from _judge_bills_201(spec, device, bills)


def _judge_bills_16(device, bills, unplaced_tags):
    if len(bills) != len(device.transactions):
        yield f"the back end has {len(bills)} transactions, not {len(device.transactions)}"
    stops = [each for each in device.sent if "meterStop" in each]
    for bill in bills:
        own = [each["meterStop"] for each in stops if each["idTag"] == bill.tag]
        if bill.tag not in unplaced_tags and not (bill.whole and bill.stop_wh in own):
            yield f"the back end's transaction {bill.id} is not whole"
        if any(each.time_s < bill.start_s - 1 for each in bill.readings):
            yield f"the back end's transaction {bill.id} has another's readings"


def _judge_bills_201(spec, device, bills):
    """An event that the charger itself sends after its `Ended` leaves a transaction open there."""
    if sorted(each.id for each in bills) != sorted(each.id for each in device.transactions):
        yield f"the back end has {len(bills)} transactions, not {len(device.transactions)}"
    events = [each for each in device.sent if "eventType" in each]
    for bill in bills:
        own = [each for each in events if each["transactionInfo"]["transactionId"] == bill.id]
        numbers = [each["seqNo"] for each in own]
        has_total = "energy-per-phase" not in spec.quirks and any("meterValue" in e for e in own)
        is_plain = has_total and own[-1]["eventType"] == "Ended"
        if list(dict.fromkeys(bill.seq_nos)) != numbers or (is_plain and not bill.whole):
            yield f"the back end's transaction {bill.id} is not whole and in order"


def _content(payload):
    """Without the 1.6 id, which is translated, and what only a lenient back end would take."""

    def plain(value):
        if isinstance(value, dict):
            dropped = ("publicKey", "signedMeterValue")
            return {key: plain(each) for key, each in value.items() if key not in dropped}
        if isinstance(value, list):
            return [plain(each) for each in value]
        return str(value).removesuffix(".0")

    return json.dumps(plain(payload | {"transactionId": None}), sort_keys=True)


@click.command()
@click.option("--seeds", default=1000, help="How many to run.")
@click.option("--first", default=0, help="The first of them.")
@click.option("--seed", type=int, help="Run only this one, and tell all about it.")
@click.option("--without", type=click.Choice(list(SABOTAGES)), help="Switch off a safeguard.")
@click.option("--jobs", type=int, help="Processes; by default one a core.")
def main(seeds, first, seed, without, jobs):
    numbers = range(first, first + seeds) if seed is None else [seed]
    logging.basicConfig(stream=sys.stdout, level=logging.ERROR if seed is None else logging.INFO)
    counts, failed = Counter(), 0
    run = partial(run_seed, without=without, verbose=seed is not None)
    with ProcessPoolExecutor(jobs) as pool:
        for number, outcome in zip(numbers, pool.map(run, numbers), strict=True):
            counts += outcome.counts
            failed += bool(outcome.findings)
            for finding in outcome.findings:
                print(f"seed {number}: {finding}", flush=True)
    print(f"{len(numbers)} schedules, {failed} with findings; transactions: {dict(counts)}")
    sys.exit(1 if failed or flagged_share(counts) > MOST_FLAGGED_SHARE else 0)


if __name__ == "__main__":
    main()
