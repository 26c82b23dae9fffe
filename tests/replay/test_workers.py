import os
import select
import signal
from functools import partial
from multiprocessing import active_children, get_context

import pytest

from edgectl.errors import InputError, RunError
from edgectl.replay import workers
from edgectl.replay.cores import usable_cores
from edgectl.replay.workers import run_all

PATIENCE_S = 60


def counting(slots, on_slot):
    for _ in range(slots):
        on_slot()
    return slots, os.getpid()


def endless(on_slot):
    while True:
        select.select([], [], [], 0.1)


def test_results_keep_their_order_and_every_slot_is_counted():
    done = []
    results = run_all([partial(counting, n) for n in (5000, 1, 20, 3)], 2, done.append)
    assert [slots for slots, _ in results] == [5000, 1, 20, 3]
    assert (sum(done), len({pid for _, pid in results} - {os.getpid()})) == (5024, 4)


def test_three_replays_share_two_cores_so_that_none_idles(monkeypatch):
    monkeypatch.setattr(workers, "usable_cores", lambda: 2)
    barrier = get_context("fork").Barrier(3)
    assert sorted(run_all([lambda _: barrier.wait(PATIENCE_S)] * 3)) == [0, 1, 2]


def test_jobs_is_never_exceeded(monkeypatch):
    beside, start = [], workers._Workers.start
    monkeypatch.setattr(
        workers._Workers, "start", lambda self, *a: beside.append(len(self)) or start(self, *a)
    )
    run_all([partial(counting, 1)] * 3, 2)
    assert max(beside) == 1


def refusing(on_slot):
    raise InputError("prices.csv", "line 2", "it is wrong", "Mend it")


def killed(on_slot):
    os.kill(os.getpid(), signal.SIGKILL)


@pytest.mark.parametrize(
    ("work", "kind", "words"), [(refusing, InputError, "line 2"), (killed, RunError, "memory")]
)
def test_a_failure_is_one_error_and_ends_the_other_replays(capfd, work, kind, words):
    with pytest.raises(kind, match=words):
        run_all([endless, work], 2)
    assert (active_children(), capfd.readouterr().err) == ([], "")


def test_ctrl_c_leaves_no_worker_and_no_traceback(capfd):
    def interrupt(_):
        for child in active_children():
            os.kill(child.pid, signal.SIGINT)
        raise KeyboardInterrupt

    with pytest.raises(KeyboardInterrupt):
        run_all([endless, endless], 2, interrupt)
    assert (active_children(), capfd.readouterr().err) == ([], "")


@pytest.mark.parametrize(
    ("membership", "files", "cores"),
    [
        ("0::/a/b", {"a/b/cpu.max": "max 100000"}, 8),
        ("0::/a/b", {"a/b/cpu.max": "600000 100000", "a/cpu.max": "250000 100000"}, 3),
        ("0::/", {"cpu.max": "6400000 100000"}, 8),
        ("2:cpu:/gone", {"cpu/cpu.cfs_quota_us": "50000", "cpu/cpu.cfs_period_us": "100000"}, 1),
        ("2:cpu:/", {"cpu/cpu.cfs_quota_us": "-1", "cpu/cpu.cfs_period_us": "100000"}, 8),
    ],
)
def test_cores_are_those_of_affinity_and_quota(tmp_path, monkeypatch, membership, files, cores):
    monkeypatch.setattr(os, "sched_getaffinity", lambda _: range(8))
    for name, text in {"own": membership, **files}.items():
        (tmp_path / name).parent.mkdir(parents=True, exist_ok=True)
        (tmp_path / name).write_text(f"{text}\n")
    assert usable_cores(tmp_path / "own", tmp_path) == cores
