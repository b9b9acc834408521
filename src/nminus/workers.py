"""Runs one function over many tasks: in this process, in local worker processes, or on a Dask cluster.

The costly set-up is built once in each process, and each task is given it. A task's answer must not depend on which
tasks came before it, since that differs from run to run.
"""

from __future__ import annotations

import os
import pickle
import signal
import threading
import time
import uuid
from collections.abc import Callable, Generator, Iterable, Iterator
from concurrent.futures import FIRST_COMPLETED, CancelledError, Executor, Future, wait
from contextlib import contextmanager
from dataclasses import dataclass
from itertools import islice
from typing import Any, TypeVar

from threadpoolctl import threadpool_limits

from nminus.checks import require_count
from nminus.errors import InputError, SolverError, require_extra
from nminus.version import __version__

State = TypeVar("State")
Task = TypeVar("Task")
Answer = TypeVar("Answer")

_START_UP_S = 5.0  # a job with less than this left is not worth starting processes for
_CONNECT_S = 10
_NO_WORKERS_S = 60
_ONE_THREAD = dict.fromkeys(("OPENBLAS_NUM_THREADS", "OMP_NUM_THREADS", "MKL_NUM_THREADS"), "1")
_held = threading.local()  # in a worker: the latest job's set-up, one for each thread


@dataclass(frozen=True)
class _Pool:
    executor: Executor
    job: Any  # the set-up's key and pickle, or the cluster's future of them
    size: Callable[[], int]  # how many tasks it can run at once, just now


def run_tasks(
    build: Callable[[], State],
    work: Callable[[State, Task], Answer],
    tasks: Iterable[Task],
    *,
    workers: int | None = None,
    scheduler: str | None = None,
    state: State | None = None,
) -> Generator[tuple[int, Answer], None, None]:
    """Each task's position, with `work(build(), task)`, as it finishes. All but `state` must pickle.

    `state` is what `build` would give, if the caller has it already. With no `workers`, the first tasks run here, and
    a process for each core starts only if enough work is left. Closing the iterator stops the workers.
    """
    check_workers(workers, scheduler)
    left = list(enumerate(tasks))
    count = workers or core_count()
    if left and not scheduler and (workers is None or min(count, len(left)) == 1):
        state = build() if state is None else state
        spent_s: list[float] = []
        while left and not (min(count, len(left)) > 1 and _worth_sharing(spent_s, len(left))):
            (position, task), started = left.pop(0), time.monotonic()
            with threadpool_limits(1):
                answer = work(state, task)
            spent_s.append(time.monotonic() - started)
            yield position, answer
    if left:
        job = uuid.uuid4().hex, pickle.dumps(build, pickle.HIGHEST_PROTOCOL)
        with _cluster(scheduler, job) if scheduler else _processes(min(count, len(left)), job) as pool:
            yield from _as_finished(pool, work, iter(left))


def check_workers(workers: int | None, scheduler: str | None = None) -> None:
    require_count("--workers", workers, 1)
    if workers is not None and scheduler:
        raise InputError("--workers counts local processes, and --scheduler uses a cluster's own. Give one of them.")


def core_count() -> int:
    """The cores that this process may use, within any container's quota."""
    from loky import cpu_count

    return int(cpu_count())


def _worth_sharing(spent_s: list[float], tasks_left: int) -> bool:
    return bool(spent_s) and sum(spent_s) / len(spent_s) * tasks_left > _START_UP_S


def _as_finished(
    pool: _Pool, work: Callable[[Any, Any], Answer], tasks: Iterator[tuple[int, Any]]
) -> Iterator[tuple[int, Answer]]:
    """Only a few tasks are under way at once, so that answers never pile up in memory."""
    running: dict[Future[Answer], int] = {}
    while True:
        room = max(2 * max(pool.size(), 1) - len(running), 0)
        running |= {
            pool.executor.submit(_run, pool.job, work, task): position for position, task in islice(tasks, room)
        }
        if not running:
            return
        finished = wait(running, _NO_WORKERS_S, FIRST_COMPLETED).done
        if not finished and not pool.size():
            raise SolverError("The cluster has no workers. Start some with `dask worker ADDRESS`, and run again.")
        for future in sorted(finished, key=running.__getitem__):
            yield running.pop(future), future.result()


@contextmanager
def _processes(count: int, job: tuple[str, bytes]) -> Iterator[_Pool]:
    """loky starts fresh interpreters that do not import the caller's script, so the script needs no main guard."""
    from loky import BrokenProcessPool, ProcessPoolExecutor

    pool = ProcessPoolExecutor(count, initializer=_start_worker, initargs=(os.getpid(),), env=_ONE_THREAD)
    try:
        yield _Pool(pool, job, lambda: count)
    except BrokenProcessPool:
        raise SolverError(
            "A worker process died, perhaps for lack of memory. Try again with fewer --workers."
        ) from None
    finally:
        pool.shutdown(kill_workers=True)


def _start_worker(parent: int) -> None:
    def leave_with_parent() -> None:
        while os.getppid() == parent:
            time.sleep(0.5)
        os._exit(1)

    signal.signal(signal.SIGINT, signal.SIG_IGN)  # Ctrl-C is the parent's to handle
    threading.Thread(target=leave_with_parent, daemon=True).start()


@contextmanager
def _cluster(address: str, job: tuple[str, bytes]) -> Iterator[_Pool]:
    """The scheduler gives a dead worker's tasks to the others, so the job goes in as a task that it can run again."""
    require_extra("distributed", "cluster", "--scheduler")
    import distributed
    from distributed.comm.addressing import resolve_address

    try:
        resolve_address(address)  # a client with a malformed one hangs as it closes
        client = distributed.Client(address, timeout=_CONNECT_S, set_as_default=False)
    except (OSError, ValueError) as error:
        raise InputError(
            f"--scheduler {address}: no Dask scheduler answers there ({error}). "
            "Start one with `dask scheduler`, and give the address that it prints."
        ) from None

    with client:
        shared = client.submit(_same_version, __version__, *job, pure=False)
        try:
            yield _Pool(client.get_executor(pure=False), shared, lambda: sum(client.nthreads().values()))
        except (distributed.KilledWorker, CancelledError, OSError, ImportError) as error:
            raise SolverError(f"The cluster at {address} could not finish: {error!r}") from None


def _same_version(version: str, key: str, build: bytes) -> tuple[str, bytes]:
    if version != __version__:
        raise InputError(f"A Dask worker has nminus {__version__}, and this is {version}. Install the same on each.")
    return key, build


def _run(job: tuple[str, bytes], work: Callable[[Any, Task], Answer], task: Task) -> Answer:
    key, build = job
    with threadpool_limits(1):
        if getattr(_held, "key", None) != key:
            _held.key = _held.state = None  # let go of the last job's first
            _held.state, _held.key = pickle.loads(build)(), key
        return work(_held.state, task)
