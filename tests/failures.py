"""Finding the tasks that run, and making one of them fail."""

import asyncio
from itertools import pairwise
from pathlib import Path

import edgectl

PACKAGE = Path(edgectl.__file__).parent


class Injected(Exception):
    pass


def supervised_tasks():
    """By name."""
    tasks = (each for each in asyncio.all_tasks() if "supervised" in _calls(each))
    return {each.get_name(): each for each in tasks}


def unsupervised_tasks():
    """The functions of edgectl that run as a task with no supervisor."""
    return {
        _code(task).co_qualname
        for task in asyncio.all_tasks()
        if Path(_code(task).co_filename).is_relative_to(PACKAGE)
        and not {"supervised", "run_supervised"} & set(_calls(task))
    }


async def fail(task):
    """Raise `Injected` in the task, wherever it waits."""
    while task._fut_waiter is None or task._fut_waiter.done():
        await asyncio.sleep(0.001)
    task._fut_waiter.set_exception(Injected())
    await asyncio.sleep(0.001)


def is_at_work(task):
    """False while its supervisor waits to start it again."""
    return not task.done() and ("supervised", "sleep") not in pairwise(_calls(task))


def _code(task):
    return task.get_coro().cr_code


def _calls(task):
    call = task.get_coro()
    while hasattr(call, "cr_code"):
        yield call.cr_code.co_name
        call = call.cr_await
