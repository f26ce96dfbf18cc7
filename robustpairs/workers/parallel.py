"""Running many tasks on the same prices: here, on this machine's cores, or on a Dask cluster."""

import time
from collections import deque
from collections.abc import Callable, Iterator, Sequence
from functools import partial
from typing import Any, TypeVar

from robustpairs.progress import progress
from robustpairs.settings.studies import WorkerSettings
from robustpairs.spelling import command_line, is_command_line
from robustpairs.workers.cluster import cluster
from robustpairs.workers.processes import processes, usable_workers

Shared = TypeVar("Shared")
Task = TypeVar("Task")
Outcome = TypeVar("Outcome")

# Work that would take fewer seconds than this is not worth starting processes for.
WORTH_A_POOL = 1.0
# Tasks sent ahead for each worker. Bounding them keeps memory flat.
AHEAD = 4


def run_tasks(
    work: Callable[[Shared, Task], Outcome],
    shared: Shared,
    tasks: Sequence[Task],
    where: WorkerSettings,
    description: str,
) -> list[Outcome]:
    """Call `work(shared, task)` for each task, and return the outcomes in order.

    Tasks run here until a pool seems worth starting. `work` must be importable, and `shared` is sent to each
    worker once.
    """
    done: list[Outcome] = []
    with progress(description, len(tasks)) as advance:
        workers = usable_workers(where.workers)
        # The first task compiles and loads what the rest need, and forked workers inherit that.
        while not where.scheduler and len(done) < len(tasks):
            began = time.perf_counter()
            done.append(work(shared, tasks[len(done)]))
            advance()
            seconds_left = (time.perf_counter() - began) * (len(tasks) - len(done))
            pool_would_pay = len(done) > 1 and seconds_left > WORTH_A_POOL
            if workers > 1 and (where.workers or pool_would_pay):
                break
        if rest := tasks[len(done) :]:
            work = partial(_run_with_spelling, is_command_line(), work)
            if where.scheduler:
                pool = cluster(work, shared, where.scheduler)
            else:
                pool = processes(work, shared, min(workers, len(rest)))
            with pool as (submit, slots):
                for outcome in _in_order(submit, rest, AHEAD * slots):
                    done.append(outcome)
                    advance()
    return done


def _in_order(
    submit: Callable[[Task], Callable[[], Any]], tasks: Sequence[Task], ahead: int
) -> Iterator[Any]:
    """Yield the outcomes, with at most `ahead` tasks out. `submit` returns a function that waits for one."""
    waiting: deque[Callable[[], Any]] = deque()
    for task in tasks:
        waiting.append(submit(task))
        if len(waiting) >= ahead:
            wait = waiting.popleft()
            yield wait()
    for wait in waiting:
        yield wait()


def _run_with_spelling(
    on_command_line: bool, work: Callable[[Shared, Task], Outcome], shared: Shared, task: Task
) -> Outcome:
    """Do a task in another process, whose messages must spell settings as this one's do."""
    with command_line(on_command_line):
        return work(shared, task)
