"""Pages on loopback, for 50 signed-in clients, while a study of the Texas year takes every core.

One client is the operator. The others each have a seat, a bid, a case and a result. The clients share the machine.
"""

import http.client
import random
import tempfile
import time
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import numpy as np
import psutil
from harness import benchmark

import nminus

CLIENTS, SECONDS = 50, 20
NEEDS = ("fastapi", "sqlalchemy", "httpx")
PAGES = ["/", "/cases", "/studies", "/studies/compare", "/jobs", "/rooms"]
YEAR = {"case": "texas2000", "start": "2016-01-01", "end": "2016-12-31"}


def _populate(server):
    """Each client's cookie and pages, and the operator."""
    operator = server.first_operator()
    people = [operator.invite(f"Trader {number}") for number in range(CLIENTS - 1)]
    buses = nminus.load("texas2000").loads["bus"].unique()
    seats = {person: [bus] for person, bus in zip(people, buses, strict=False)}
    room = operator.open_room(seats, "texas2000")
    for person, [bus] in seats.items():
        person.call("PUT", f"{room}/bids", steps=[{"side": "buy", "at": bus, "mw": 5, "price": 30}])
    clients = []
    for person in (operator, *people):
        job = person.study("clear", "three-bus")
        own = [room, f"/jobs/{job['id']}", f"/jobs/{job['id']}/report", f"/cases/{job['case_id']}"]
        clients.append((f"nminus_session={person.pages.cookies['nminus_session']}", PAGES + own))
    return clients, operator


def _browse(port, cookie, pages, pause_s, seed):
    """The seconds that each page took. Pauses are drawn about their mean."""
    draw, connection, took = random.Random(seed), http.client.HTTPConnection("127.0.0.1", port, timeout=60), []
    deadline = time.monotonic() + SECONDS
    while time.monotonic() < deadline:
        time.sleep(draw.uniform(0, 2 * pause_s))
        started = time.perf_counter()
        connection.request("GET", draw.choice(pages), headers={"Cookie": cookie})
        reply = connection.getresponse()
        assert reply.read() and reply.status == 200
        took.append(time.perf_counter() - started)
    connection.close()
    return took


def _load(clock, pause_s):
    from web_server import Server, eventually

    with tempfile.TemporaryDirectory() as folder, Server(Path(folder, "data")) as server:
        clients, operator = _populate(server)
        study = f"/jobs/{operator.call('POST', '/studies/compare', **YEAR)['id']}"
        eventually(lambda: operator.get(study)["progress"], 300)
        process = psutil.Process(server.process.pid)
        cpu_s = -sum(process.cpu_times()[:2])
        with clock, ThreadPoolExecutor(CLIENTS) as threads:
            runs = [threads.submit(_browse, server.port, *client, pause_s, seed) for seed, client in enumerate(clients)]
            ms = 1000 * np.concatenate([run.result() for run in runs])
        cpu_s += sum(process.cpu_times()[:2])
        assert operator.get(study)["state"] == "running"
    return {
        "pages": len(ms),
        "median_ms": np.median(ms),
        "p95_ms": np.percentile(ms, 95),
        "server_cpu_ms_a_page": 1000 * cpu_s / len(ms),
    }


@benchmark("Web, 50 clients that each ask for a page a second", target="p95 under 200 ms", needs=NEEDS, timeout_s=600)
def pages(clock):
    return _load(clock, pause_s=1)


@benchmark("Web, 50 clients that never pause", target="p95 under 200 ms", needs=NEEDS, timeout_s=600)
def pages_flat_out(clock):
    return _load(clock, pause_s=0)
