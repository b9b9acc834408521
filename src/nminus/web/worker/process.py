"""The life of a job's process. It reports to the dispatcher in JSON, down a pipe."""

import json
import math
import multiprocessing
import os
import resource
import signal
import tempfile
import threading
import time
import traceback
from contextlib import suppress
from multiprocessing.connection import Connection
from pathlib import Path
from typing import Any

from nminus.errors import InputError, SolverError
from nminus.web.config import MB
from nminus.web.worker.order import Order

_MOST_MESSAGE = 20_000
_REPORT_EVERY_S = 0.2
_GRACE_S = 30


def work(order: Order, pipe: Connection) -> None:
    from nminus.web.worker.tasks import perform

    _fence(order)
    sending, last_sent = threading.Lock(), ("", -math.inf)

    def send(message: str, **more: Any) -> None:
        with sending:
            pipe.send_bytes(json.dumps({"message": _presentable(message, order), **more}).encode())

    def progress(message: str, done: float, total: float | None) -> None:
        nonlocal last_sent
        if time.monotonic() - last_sent[1] > (_REPORT_EVERY_S if message == last_sent[0] else _REPORT_EVERY_S / 10):
            last_sent = message, time.monotonic()
            share = float(done / total) if total else math.nan
            send(message, progress=min(share, 1.0) if share >= 0 else None)

    try:
        send(perform(order, progress), state="done")
    except (InputError, SolverError) as error:
        send(str(error), state="failed")
    except MemoryError:
        limit_mb = order.config.limits.memory_mb
        send(f"Stopped at the limit of {limit_mb:,} MB of memory. Try a smaller case or period.", state="failed")
    except Exception:
        traceback.print_exc()
        send("nminus failed unexpectedly. The server's log has the details.", state="failed")


def _fence(order: Order) -> None:
    """Bound the job's memory and time, keep its files in one folder, and end it with the server."""
    os.setsid()  # so that one signal reaches every process that it starts
    os.nice(5 if order.kind == "study" else 0)  # pages, uploads and rooms come first
    signal.alarm(math.ceil(60 * order.minutes) + _GRACE_S)  # in case the server is not there to stop it
    for name in [name for name in os.environ if name.startswith(("PG", "NMINUS_DATABASE"))]:
        del os.environ[name]
    os.environ["TMPDIR"] = os.environ["XDG_CACHE_HOME"] = tempfile.tempdir = str(order.scratch)
    threading.Thread(target=_leave_with_server, daemon=True).start()
    with suppress(OSError, ValueError):  # not Linux, or a lower limit is in force already
        # The libraries reserve much that they never touch, so the limit is on what the job adds.
        reserved = int(Path("/proc/self/statm").read_text().split()[5]) * resource.getpagesize()
        resource.setrlimit(resource.RLIMIT_DATA, (reserved + order.config.limits.memory_mb * MB,) * 2)


def _leave_with_server() -> None:
    if server := multiprocessing.parent_process():
        server.join()
        os.killpg(0, signal.SIGKILL)


def _presentable(message: str, order: Order) -> str:
    """Without the server's own paths, and with nothing that a database cannot store."""
    for folder in (order.scratch, order.config.data.expanduser().resolve()):
        message = message.replace(f"{folder}{os.sep}", "")
    return "".join(sign if sign.isprintable() or sign == "\n" else "?" for sign in message[:_MOST_MESSAGE])
