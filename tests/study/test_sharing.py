"""Totals are the same to the last digit, whoever clears which day and however often the study is stopped."""

import os
import signal
import socket
import subprocess
import sys
import time

import numpy as np
import pandas as pd
import pytest
from period_cases import hours, load_series, two_towns

import nminus
from nminus.study import schedule

CRITERIA = ["n-0", "n-1"]


@pytest.fixture(scope="module")
def case():
    """Twin units, and loads that often sit on a limit: many hours have several optimal prices and dispatches."""
    load_mw = np.random.default_rng(0).choice([50.0, 60, 80, 100, 120, 160], 24 * 5)
    units = {"generator": list("ABCD"), "bus": list("wwee"), "p_max_mw": 100, "cost_linear": [10, 10, 50, 50]}
    return two_towns({"load": load_series(hours(count=24 * 5), load_mw)}, generators=units)


def study(case, **options):
    return nminus.compare(case, CRITERIA, start="2026-03-02", rank=0, **options)


@pytest.fixture(scope="module")
def plain(case):
    return study(case, workers=1)


def assert_same(result, plain):
    assert result.summary == plain.summary
    for name, table in plain.tables.items():
        pd.testing.assert_frame_equal(result.tables[name], table, check_exact=True)


def stop_after(count):
    seen = []

    def progress(message, done, total):
        seen.append(done)
        if len(seen) > count:
            raise KeyboardInterrupt

    return progress


@pytest.fixture
def cleared(monkeypatch):
    """The names of the batches that are cleared in this process."""
    names, clear_batch = [], schedule.clear_batch
    monkeypatch.setattr(
        schedule, "clear_batch", lambda desk, batch: names.append(batch.name) or clear_batch(desk, batch)
    )
    return names


def test_a_day_does_not_depend_on_the_days_before_it(case):
    whole, later = (
        nminus.clear(case, "n-1-corrective", start=start, end="2026-03-05", workers=1).interval_dispatch
        for start in ("2026-03-03", "2026-03-05")
    )
    assert later["mw"].tolist() == whole[whole["time"] >= "2026-03-05"]["mw"].tolist()


def test_a_long_period_goes_in_batches_of_several_days(case, plain, monkeypatch, cleared):
    monkeypatch.setattr(schedule, "_FEWEST_BATCHES", 2)
    assert study(case, workers=1).daily["total_cost"].tolist() == pytest.approx(plain.daily["total_cost"].tolist())
    assert len(cleared) == 2 * 3


@pytest.mark.parametrize("named", [True, False])
def test_a_stopped_study_resumes(case, plain, named, tmp_path, cache, cleared, caplog):
    out = tmp_path / "out" if named else None
    with pytest.raises(KeyboardInterrupt):
        study(case, workers=1, out=out, progress=stop_after(4))
    assert_same(study(case, workers=1, out=out), plain)
    assert len(cleared) == len(set(cleared)) == 10
    assert "Resuming: 40%" in caplog.text
    assert not list(cache.glob("*"))


def test_a_damaged_or_missing_file_is_cleared_again(case, plain, tmp_path, cleared):
    study(case, workers=1, out=tmp_path)
    damaged = tmp_path / "intervals" / "accounts" / "2026-03-03-criterion-1.parquet"
    damaged.write_bytes(damaged.read_bytes()[:-50])
    (tmp_path / "intervals" / "lmp" / "2026-03-05-criterion-2.parquet").unlink()
    assert_same(study(case, workers=1, out=tmp_path), plain)
    assert cleared[10:] == ["2026-03-03-criterion-1", "2026-03-05-criterion-2"]
    streamed = pd.read_parquet(tmp_path / "intervals" / "lmp").query("criterion == 'n-1'")
    assert streamed["lmp"].tolist() == plain.interval_lmp.query("criterion == 'n-1'")["lmp"].tolist()


def test_changed_input_is_never_mixed_with_old_results(tmp_path, cleared):
    def run(mw=100.0, count=2, criterion="n-1", **more):
        case = two_towns({"load": load_series(hours("2026-03-02 23:00", count), mw)}, **more)
        return nminus.clear(case, criterion, start="2026-03-02", workers=1, out=tmp_path).total_cost

    dearer = {"generator": ["cheap", "dear"], "bus": ["w", "e"], "p_max_mw": 200, "cost_linear": [10, 60]}
    assert [run(), run(), len(cleared)] == [5200, 5200, 2]
    assert run(mw=[100.0, 101]) == 5250
    assert run(generators=dearer) == 6000
    assert run(settings={"overload_price": 1}) == 2160
    assert run(criterion="n-0") == 2000
    assert run(count=1) == 2600
    assert len(pd.read_parquet(tmp_path / "intervals" / "lmp")) == 2
    nminus.clear(two_towns(), out=tmp_path)
    assert not (tmp_path / "intervals").exists()


def test_files_that_are_not_ours_are_left_alone(case, tmp_path):
    (tmp_path / "intervals").mkdir()
    (tmp_path / "intervals" / "notes.txt").write_text("mine")
    with pytest.raises(nminus.InputError, match="did not write"):
        study(case, out=tmp_path)
    assert (tmp_path / "intervals" / "notes.txt").read_text() == "mine"


def test_a_study_runs_without_a_cache(case, plain, tmp_path, caplog):
    (tmp_path / "cache").write_text("a file, where the folder should be")
    assert_same(study(case, workers=1), plain)
    assert "cannot resume" in caplog.text


def wait_until(condition):
    deadline = time.monotonic() + 120
    while not condition():
        assert time.monotonic() < deadline
        time.sleep(0.05)


@pytest.mark.skipif(os.name != "posix", reason="kills a process by signal")
def test_workers_of_an_unguarded_script_die_with_it_and_the_study_resumes(case, plain, tmp_path, monkeypatch):
    psutil = pytest.importorskip("psutil")
    monkeypatch.setattr("nminus.study.store._code", str)  # so that editing a source file meanwhile does no harm
    nminus.export(case, tmp_path / "two-towns")
    (tmp_path / "script.py").write_text(
        "import time, nminus, nminus.study.store\n"
        "nminus.study.store._code = str\n"
        "def progress(message, done, total):\n"
        "    if done > total / 2:\n"
        "        print('half', flush=True), time.sleep(120)\n"
        f"nminus.compare('two-towns', {CRITERIA}, start='2026-03-02', rank=0, workers=2, out='out', progress=progress)"
    )
    with subprocess.Popen([sys.executable, "script.py"], cwd=tmp_path, stdout=subprocess.PIPE, text=True) as script:
        try:
            assert script.stdout.readline() == "half\n"
            children = psutil.Process(script.pid).children()
        finally:
            script.kill()

    def is_gone(child):
        try:
            return child.status() == psutil.STATUS_ZOMBIE
        except psutil.NoSuchProcess:
            return True

    assert len(children) >= 2
    wait_until(lambda: all(map(is_gone, children)))
    done = []
    resumed = study(tmp_path / "two-towns", out=tmp_path / "out", progress=lambda *report: done.append(report[1]))
    assert done[0] == 6 * 24
    assert_same(resumed, plain)


@pytest.mark.skipif(os.name != "posix", reason="kills a process by signal")
def test_a_dask_cluster_survives_the_death_of_a_worker(case, plain, tmp_path):
    distributed = pytest.importorskip("distributed")
    quiet = {"stdout": subprocess.DEVNULL, "stderr": subprocess.DEVNULL}
    with distributed.LocalCluster(
        n_workers=0, host="127.0.0.1", dashboard_address=None, local_directory=tmp_path, silence_logs=50
    ) as cluster:
        command = [
            sys.executable,
            "-m",
            "distributed.cli.dask_worker",
            cluster.scheduler_address,
            "--host",
            "127.0.0.1",
        ]
        command += ["--nthreads", "1", "--no-nanny", "--no-dashboard", "--local-directory", tmp_path]
        workers = [subprocess.Popen(command, **quiet) for _ in range(2)]
        try:
            wait_until(lambda: len(cluster.scheduler.workers) == 2)

            def kill_one(message, done, total):
                if done == 2 * 24:
                    workers[0].send_signal(signal.SIGKILL)

            assert_same(study(case, scheduler=cluster.scheduler_address, progress=kill_one), plain)
            assert [worker.poll() for worker in workers] == [-signal.SIGKILL, None]

            stuck = case.replace(generators=case.generators.assign(p_min_mw=50))
            with pytest.raises(nminus.InputError, match="minimum outputs exceed demand"):
                study(stuck, scheduler=cluster.scheduler_address)
        finally:
            for worker in workers:
                worker.kill()
                worker.wait()


def test_an_address_with_no_scheduler_is_refused(case, monkeypatch):
    pytest.importorskip("distributed")
    monkeypatch.setattr("nminus.workers._CONNECT_S", 0.2)
    with socket.socket() as deaf:
        deaf.bind(("127.0.0.1", 0))
        for address in (f"tcp://127.0.0.1:{deaf.getsockname()[1]}", "nonsense://x"):
            with pytest.raises(nminus.InputError, match="no Dask scheduler answers"):
                study(case, scheduler=address)
