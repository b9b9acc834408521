"""The command: what it refuses to start with, and what its options do."""

import shutil
import socket
import sqlite3
import subprocess
import sys
from contextlib import closing

import psutil
import pytest
from web_server import PASSWORD, Person, Server, eventually

import nminus
from nminus.web.store.files import DataFolder

LONG = {"case": "texas2000", "start": "2016-01-01", "end": "2016-12-31"}


@pytest.mark.parametrize(
    ("options", "says"),
    [
        (["--database", "mysql://127.0.0.1/x"], "postgresql://USER@HOST/NAME"),
        (["--database", "nonsense"], "postgresql://USER@HOST/NAME"),
        (["--database", "sqlite://"], "everything would be lost"),
        (["--url", "grid.example"], "Give a scheme and host"),
        (["--url", "https://grid.example/app"], "with no path"),
        (["--reset", "Nobody"], "nobody is called 'Nobody'"),
    ],
)
def test_a_bad_option_is_explained(cli, tmp_path, options, says):
    run = cli("serve", "--port", 0, "--data", tmp_path, *options)
    assert run.code == 2 and says in run.err


def test_a_taken_port_or_an_absent_database_is_explained_without_its_password(cli, tmp_path):
    with socket.socket() as taken:
        taken.bind(("127.0.0.1", 0))
        port = taken.getsockname()[1]
        run = cli("serve", "--port", 0, "--data", tmp_path, "--database", f"postgresql://me:hush@127.0.0.1:{port}/x")
        assert run.code == 2 and "cannot be used" in run.err and "hush" not in run.err
        taken.listen()
        run = cli("serve", "--port", port, "--data", tmp_path)
        assert run.code == 2 and "Try another --port" in run.err


def test_a_data_folder_that_is_in_use_or_holds_other_work_is_left_alone(cli, tmp_path):
    folder = DataFolder(tmp_path / "used")
    assert "another nminus server" in cli("serve", "--port", 0, "--data", tmp_path / "used").err
    folder.release()
    (tmp_path / "work").mkdir()
    (tmp_path / "work" / "thesis.txt").touch()
    assert "Name a new folder" in cli("serve", "--port", 0, "--data", tmp_path).err
    assert (tmp_path / "work" / "thesis.txt").exists()


def test_it_listens_on_loopback_only(server):
    listening = [c.laddr for c in psutil.Process(server.process.pid).net_connections("inet") if c.status == "LISTEN"]
    assert [tuple(address) for address in listening] == [("127.0.0.1", server.port)]


def test_the_limits_on_the_queue_and_on_run_time(tmp_path):
    with Server(tmp_path / "data", "--max-minutes", 0.02, "--max-queued", 1, "--workers", 1) as server:
        operator = server.first_operator()
        first = operator.call("POST", "/studies/compare", **LONG)
        refused = operator.api.post("/studies/compare", json=LONG)
        assert refused.status_code == 429 and refused.headers["Retry-After"]
        stopped = operator.wait(f"/jobs/{first['id']}")
        assert stopped["state"] == "failed" and "limit of 0.02 minutes" in stopped["message"]


def test_a_backup_served_behind_a_proxy_after_a_lost_password(tmp_path):
    with Server(tmp_path / "data") as server:
        operator = server.first_operator()
        job = operator.study("auction", "six-bus")
        backup = tmp_path / "backup"
        backup.mkdir()
        with closing(sqlite3.connect(server.data / "nminus.sqlite")) as live:
            live.backup(sqlite3.connect(backup / "nminus.sqlite"))
        shutil.copytree(server.data, backup, ignore=shutil.ignore_patterns("work", "*.sqlite*"), dirs_exist_ok=True)
    server.data = backup
    with closing(server.start("--url", "https://grid.example", "--reset", "olga")):
        assert server.link.startswith("https://grid.example/join/") and "Create the operator" not in server.printed
        assert operator.api.get("/me").status_code == 401
        token = operator.call("POST", "/join", link=server.link, password=PASSWORD)["token"]
        operator.api.headers["Authorization"] = f"Bearer {token}"
        assert operator.get(f"/jobs/{job['id']}") == job
        assert operator.call("POST", "/people", name="Pat")["link"].startswith("https://grid.example/join/")
        assert "Secure" in Person(server.url).pages.get("/sign-in").headers["set-cookie"]


def test_studies_go_to_a_dask_scheduler(tmp_path):
    distributed = pytest.importorskip("distributed")
    local = {"host": "127.0.0.1", "protocol": "tcp", "processes": False, "dashboard_address": None}
    with (
        distributed.LocalCluster(n_workers=1, threads_per_worker=1, **local) as cluster,
        Server(tmp_path / "data", "--scheduler", cluster.scheduler_address) as server,
    ):
        operator, worker = server.first_operator(), cluster.workers[0]
        for options in ({}, {"start": "2026-01-05"}):
            before = worker.state.executed_count
            job = operator.study("clear", "three-bus", **options)
            assert job["state"] == "done", job["message"]
            assert job["summary"]["total_cost"] == pytest.approx(nminus.clear("three-bus", **options).total_cost)
            assert eventually(lambda before=before: worker.state.executed_count > before, 5)


@pytest.mark.skipif(sys.platform != "linux", reason="only Linux enforces the limit on memory")
def test_a_job_is_stopped_at_the_limit_on_memory(tmp_path):
    """In a process of its own, with a study that asks for 400 MB and then for 600 MB."""
    script = f"""
import multiprocessing, pathlib
from nminus.web.config import Config, Limits
from nminus.web.worker import order, process, tasks

sizes = []
tasks.perform = lambda *_: [sizes.append(len(bytes(mb * 1_000_000))) for mb in (400, 600)]
folder, (ours, its) = pathlib.Path({str(tmp_path)!r}), multiprocessing.Pipe()
process.work(order.Order("study", "", None, {{}}, "", {{}}, folder, Config(folder, limits=Limits(memory_mb=500))), its)
print(sizes, ours.recv_bytes())
"""
    printed = subprocess.run([sys.executable, "-c", script], capture_output=True, text=True, check=True).stdout
    assert printed.startswith("[400000000]") and "limit of 500 MB" in printed
