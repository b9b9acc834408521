"""Killing the server or a job's process loses nothing."""

import os

import psutil
import pytest
from web_server import Server, case_files, eventually, step, zipped

TEXAS, TEXAS_COST = {"case": "texas2000", "criterion": "n-1"}, pytest.approx(1_203_725.80)
YEAR = TEXAS | {"start": "2016-01-01", "end": "2016-12-31"}


def job_processes(server):
    """Each leads a process group of its own."""

    def leads(process):
        try:
            return os.getpgid(process.pid) == process.pid and process.status() != psutil.STATUS_ZOMBIE
        except (ProcessLookupError, psutil.NoSuchProcess):
            return False

    return [process for process in psutil.Process(server.process.pid).children(recursive=True) if leads(process)]


def have_ended(processes):
    def has_ended(process):
        try:
            return process.status() == psutil.STATUS_ZOMBIE
        except psutil.NoSuchProcess:
            return True

    return eventually(lambda: all(map(has_ended, processes)), 30)


def start(server, person, options):
    """A job's path and its process."""
    person.wait(f"/cases/{person.call('POST', '/cases', name=options['case'])['id']}")
    job = f"/jobs/{person.call('POST', '/studies/clear', **options)['id']}"
    [process] = eventually(lambda: job_processes(server))
    return job, process


def test_a_killed_server_loses_nothing_and_runs_its_jobs_again(tmp_path, database):
    with Server(tmp_path / "data", "--workers", 1, *(["--database", database] if database else [])) as server:
        operator = server.first_operator()
        seller = operator.invite("Sam")
        room = operator.open_room({seller: [3]})
        case = seller.upload({"grid.zip": zipped(case_files("three-bus"))})
        finished = seller.study("clear", case["id"])
        report = seller.api.get(f"/jobs/{finished['id']}/files/report.html").content
        running, process = start(server, operator, TEXAS)
        process.suspend()
        queued = seller.call("POST", "/studies/clear", case=case["id"])
        seller.call("PUT", f"{room}/bids", steps=[step("sell", "G3", 20, 7.25)])
        family = psutil.Process(server.process.pid).children(recursive=True)

        server.process.kill()
        server.process.wait()
        process.resume()
        assert have_ended(family)
        server.start()

        assert server.link is None
        assert seller.get(room)["seat"]["steps"] == [step("sell", "G3", 20, 7.25)]
        assert seller.pages.get(room).status_code == 200
        assert seller.get(f"/jobs/{finished['id']}") == finished
        assert seller.api.get(f"/jobs/{finished['id']}/files/report.html").content == report
        assert operator.wait(running)["summary"]["total_cost"] == TEXAS_COST
        assert seller.wait(f"/jobs/{queued['id']}")["summary"] == finished["summary"]
        assert operator.clear(room)["price"] == 9.5
        for text in ("a\\u0000b", "\\ud800"):  # which one database or the other cannot store
            body = {"content": f'{{"name": "{text}", "password": ""}}', "headers": {"Content-Type": "application/json"}}
            assert seller.api.post("/tokens", **body).status_code in (401, 422)


def test_a_job_whose_process_is_killed_runs_again(server, operator):
    job, process = start(server, operator, TEXAS)
    process.kill()
    assert operator.wait(job)["summary"]["total_cost"] == TEXAS_COST


def test_a_job_that_keeps_dying_is_given_up_and_the_next_one_runs(server, operator):
    job, process = start(server, operator, YEAR)
    for _ in range(2):
        process.kill()
        [process] = eventually(lambda last=process: [other for other in job_processes(server) if other != last])
    process.parent().kill()  # the process that jobs are forked from
    process.kill()
    assert "died 3 times" in operator.wait(job)["message"]
    assert operator.study("clear", "three-bus")["state"] == "done"


def test_a_long_job_shows_progress_holds_up_no_upload_and_stops_when_cancelled(server, operator):
    job, process = start(server, operator, YEAR)
    eventually(lambda: operator.get(job)["progress"])
    assert 'value="0.' in operator.pages.get(job).text
    assert operator.upload(case_files("six-bus"))["state"] == "ready"
    family = [process, *process.children(recursive=True)]
    assert operator.call("POST", f"{job}/cancel")["state"] == "cancelled"
    assert have_ended(family)
    assert eventually(lambda: not any((server.data / "work").iterdir()), 30)
    assert (operator.get(job)["state"], operator.get(job)["files"]) == ("cancelled", [])
