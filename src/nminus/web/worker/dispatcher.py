"""Takes jobs from the database, runs each in a process of its own, and records how it ended.

The queue is the jobs table, so it survives anything. Each kind of work has its own lane, so that a long study holds
up neither an upload nor a market room.
"""

import json
import logging
import multiprocessing
import os
import signal
import sys
import threading
import time
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from dataclasses import replace
from multiprocessing.connection import Connection
from pathlib import Path
from typing import Any

from sqlalchemy import event, select, update
from sqlalchemy.orm import Session, undefer

from nminus.web.site import Site
from nminus.web.store.files import discard, keep
from nminus.web.store.models import UNFINISHED, Job, StoredCase, now
from nminus.web.worker.order import CaseFiles, Order
from nminus.web.worker.process import work

_MOST_CRASHES = 3
_BEAT_S = 0.25  # how often a running job's progress is stored, and a cancellation looked for
_RETRY_S = 2
_log = logging.getLogger("nminus.web")


class Dispatcher:
    def __init__(self, site: Site) -> None:
        self._site = site
        self._stopping, self._claiming = threading.Event(), threading.Lock()
        self._held: set[str] = set()
        lanes = [("study",)] * site.config.jobs + [("read", "export"), ("step",), ("trial",)]
        self._bells = [threading.Event() for _ in lanes]
        self._threads = [
            threading.Thread(target=self._serve, args=lane, daemon=True)
            for lane in zip(lanes, self._bells, strict=True)
        ]
        # Forking from a clean process that has the studies imported starts a job in milliseconds.
        self._processes: Any = multiprocessing.get_context("forkserver" if sys.platform == "linux" else "spawn")
        self._processes.set_forkserver_preload(["nminus.web.worker.preload"])

    def start(self) -> None:
        event.listen(self._site.session, "after_commit", self._ring)
        for thread in self._threads:
            thread.start()

    def stop(self) -> None:
        """Running jobs are killed, and the next start runs them again."""
        self._stopping.set()
        self._ring()
        for thread in self._threads:
            thread.join()

    def _ring(self, *_: object) -> None:
        for bell in self._bells:
            bell.set()

    def _serve(self, kinds: tuple[str, ...], bell: threading.Event) -> None:
        while True:
            bell.clear()
            if self._stopping.is_set():
                return
            try:
                if not self._run_next(kinds):
                    bell.wait(_RETRY_S)
            except Exception:  # the database or the disk is away: the lane must outlast that
                _log.exception("A job could not be run or recorded. Trying again.")
                self._stopping.wait(_RETRY_S)

    def _run_next(self, kinds: tuple[str, ...]) -> bool:
        with self._claimed(kinds) as job:
            if job is None:
                return False
            with self._site.folder.scratch() as scratch:
                self._record(job, self._run(job, self._order(job, scratch)), scratch / "result")
            return True

    @contextmanager
    def _claimed(self, kinds: tuple[str, ...]) -> Iterator[Job | None]:
        """The oldest job that no lane holds. One marked as running was left so by a server that stopped."""
        with self._claiming, self._site.session() as db:
            free = Job.kind.in_(kinds), Job.state.in_(UNFINISHED), Job.id.not_in(self._held)
            job = db.scalar(select(Job).where(*free).options(undefer(Job.book)).order_by(Job.created).limit(1))
            if job and _change(db, job, state="running", message="Starting", progress=None, started=now()):
                db.commit()
                self._held.add(job.id)
            else:
                job = None
        try:
            yield job
        finally:
            if job:
                with self._claiming:
                    self._held.remove(job.id)

    def _order(self, job: Job, scratch: Path) -> Order:
        site = self._site
        with site.session() as db:

            def files(case_id: str) -> CaseFiles:
                if (case := db.get(StoredCase, case_id)) is None:
                    return CaseFiles("A case", site.folder.case(case_id))  # deleted since: the job will say so
                return CaseFiles(case.name, None if case.bundled else site.folder.case(case.id))

            options = site.studies[job.study].options if job.study in site.studies else ()
            others = {o.name: files(job.options[o.name]) for o in options if o.names_case and o.name in job.options}
            case = files(job.case_id)
        config = replace(site.config, database=None)
        return Order(job.kind, job.study, case, job.options | others, job.format, job.book, scratch, config)

    def _run(self, job: Job, order: Order) -> dict[str, Any] | None:
        """How the job ended. None if it is not this lane's to record: it was cancelled, or the server is stopping."""
        with self._process(order) as pipe:
            deadline = time.monotonic() + 60 * order.minutes
            while not self._stopping.is_set():
                news = _listen(pipe)
                if "state" in news:
                    return news
                if time.monotonic() > deadline:
                    advice = "Study less at a time, or use the command line."
                    return {
                        "state": "failed",
                        "message": f"Stopped at the limit of {order.minutes:g} minutes. {advice}",
                    }
                with self._site.session() as db:
                    if news and _change(db, job, **news):
                        db.commit()
                    elif db.scalar(select(Job.state).where(Job.id == job.id)) != "running":
                        break
        return None

    @contextmanager
    def _process(self, order: Order) -> Iterator[Connection]:
        pipe, its_end = self._processes.Pipe(duplex=False)
        process = self._processes.Process(target=work, args=(order, its_end))
        with pipe:
            with its_end:
                process.start()
            try:
                yield pipe
            finally:
                process.kill()
                with suppress(ProcessLookupError, PermissionError):
                    os.killpg(process.pid, signal.SIGKILL)  # and the processes that it started
                process.join()

    def _record(self, job: Job, ending: dict[str, Any] | None, result: Path) -> None:
        if ending is None:
            return
        values = ending | {"progress": None, "finished": now()}
        if ending["state"] == "crashed":
            values["crashes"] = job.crashes + 1
            if job.crashes + 1 < _MOST_CRASHES:
                values |= {"state": "queued", "message": "Its process died, so it will run again.", "finished": None}
            else:
                reason = f"Its process died {_MOST_CRASHES} times, perhaps for lack of memory. Try a smaller study."
                values |= {"state": "failed", "message": reason}
        home = self._site.folder.result(job.id)
        if values["state"] == "done":
            keep(result, home)
        with self._site.session() as db:
            if not _change(db, job, **values):
                discard(home)
            db.commit()


def _change(db: Session, job: Job, **values: Any) -> bool:
    """False if the job has been cancelled or deleted meanwhile."""
    changed = update(Job).where(Job.id == job.id, Job.state.in_(UNFINISHED)).values(values).returning(Job.id)
    return db.scalar(changed) is not None


def _listen(pipe: Connection) -> dict[str, Any]:
    """The job's ending as soon as it comes, or else its latest progress in one beat."""
    news: dict[str, Any] = {}
    until = time.monotonic() + _BEAT_S
    while "state" not in news and (left_s := until - time.monotonic()) > 0 and pipe.poll(left_s):
        try:
            news = json.loads(pipe.recv_bytes())
        except (EOFError, OSError):
            return {"state": "crashed"}
    return news
