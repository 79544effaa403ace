"""Isolation, the executors, and resuming."""

import contextlib
import csv
import json
import os
import signal
import subprocess
import sys
import time
from concurrent.futures import ThreadPoolExecutor
from functools import partial
from pathlib import Path

import batch_tasks
import psutil
import pyomo.environ as pyo
import pytest
from batch_tasks import has_ended, held, started, wait_until

import hdnopt
from hdnopt.analyses.batch.isolation import pack
from hdnopt.analyses.batch.running import run_tasks

ROOT = Path(__file__).parents[2]
STUDY = ROOT / "cases" / "four-stream.toml"
ENVIRONMENT = os.environ | {"PYTHONPATH": os.pathsep.join([str(ROOT), str(ROOT / "tests")])}


def test_a_crash_a_hang_or_a_leak_costs_one_task(capfd):
    tasks = {
        "crash": pack(batch_tasks.crash),
        "hang": pack(partial(time.sleep, 300), seconds=0.2),
        "leak": pack(batch_tasks.hoard, megabytes=200),
        "error": pack(partial(divmod, 1, 0)),
        "slow to prepare": pack(batch_tasks.noisy, prepare=partial(time.sleep, 1.2), seconds=1),
        "same process": pack(os.getpid),
        "own process": pack(os.getpid, own_process=True),
    }
    attempts = dict(run_tasks(tasks.items(), workers=1))
    failures = [attempts[name].failure for name in tasks]
    assert failures == ["crashed", "out_of_time", "out_of_memory", "raised", None, None, None]
    assert "exit status 7: last words" in str(attempts["crash"].error)
    assert "ZeroDivisionError" in str(attempts["error"].error)
    first, same, own = (attempts[name].value for name in list(tasks)[-3:])
    assert first == same != own and has_ended(first) and has_ended(own)
    assert capfd.readouterr().out == ""


@pytest.mark.skipif(sys.platform == "win32", reason="there a kill looks like a crash")
def test_a_local_process_that_is_killed_loses_no_task(tmp_path):
    with ThreadPoolExecutor() as background:
        attempts = background.submit(dict, run_tasks([("one", pack(partial(held, tmp_path, 1)))]))
        psutil.Process(wait_until(lambda: started(tmp_path))[0][0]).kill()
        (tmp_path / "go").touch()
        assert attempts.result()["one"].value == 1


@pytest.mark.parametrize("how", ["kill"] if sys.platform == "win32" else ["kill", "ctrl-c"])
def test_stopping_the_command_and_running_it_again_gives_each_row_once(tmp_path, how):
    command = [sys.executable, "-m", "hdnopt", "sweep", STUDY, "--set", "dt_min=1:120:1", "--only", "targets"]
    command += ["--workers", "2", "--out", tmp_path, "--json"]
    journal = tmp_path / "rows.jsonl"
    with subprocess.Popen(
        command, env=ENVIRONMENT, stdout=subprocess.DEVNULL, stderr=subprocess.PIPE
    ) as first:
        wait_until(lambda: journal.exists() and journal.read_bytes().count(b"\n") >= 3)
        children = psutil.Process(first.pid).children()
        first.kill() if how == "kill" else first.send_signal(signal.SIGINT)
        assert b"Traceback" not in first.communicate()[1]
    wait_until(lambda: all(has_ended(child.pid) for child in children))
    saved = journal.read_bytes().count(b"\n")
    with journal.open("a") as file:
        file.write('{"key": "cut short')

    result = json.loads(subprocess.run(command, env=ENVIRONMENT, capture_output=True, check=True).stdout)
    assert result["reused"] == saved
    with (tmp_path / "results.csv").open() as file:
        assert [int(row["dt_min"]) for row in csv.DictReader(file)] == list(range(1, 121))
    keys = [json.loads(line)["key"] for line in journal.read_text().splitlines() if "cut short" not in line]
    assert len(keys) == len(set(keys)) == 120


@contextlib.contextmanager
def dask_cluster(folder):
    """A scheduler and two workers on loopback, in a folder where none of the inputs can be found."""
    loopback = ["--host", "127.0.0.1", "--no-dashboard", "--dashboard-address", "127.0.0.1:0"]
    card = folder / "scheduler.json"
    processes = []

    def start(*arguments):
        command = [sys.executable, "-m", "dask", *arguments, *loopback]
        processes.append(subprocess.Popen(command, cwd=folder, env=ENVIRONMENT, stderr=subprocess.DEVNULL))

    try:
        start("scheduler", "--port", "0", "--scheduler-file", card)
        wait_until(lambda: card.exists() and card.read_text().rstrip().endswith("\n}"))
        address = json.loads(card.read_text())["address"]
        for _ in range(2):
            start("worker", address, "--nthreads", "1", "--no-nanny")
        yield address, {worker.pid for worker in processes[1:]}
    finally:
        for process in processes:
            process.kill()
            process.wait()


def without_clock(row):
    return {key: value for key, value in row.items() if key not in ("seconds", "megabytes", "history")}


def test_a_dask_cluster_gives_the_local_results_and_survives_a_killed_worker(tmp_path, monkeypatch):
    pytest.importorskip("distributed")
    (tmp_path / "far").mkdir()
    monkeypatch.chdir(tmp_path)
    model = pyo.ConcreteModel()
    model.x = pyo.Var(domain=pyo.Integers, bounds=(0.5, 9))
    model.cost = pyo.Objective(expr=3 * model.x)
    model.write("here.nl")
    study = hdnopt.load(STUDY)

    def answers(**where):
        swept = hdnopt.sweep(study, {"dt_min": [5, 10, 20]}, sections=["targets"], **where)
        compared = hdnopt.compare(["here.nl"], ["highs"], **where)
        network = hdnopt.synthesize_seeds(study, 2, method="pinch", **where)
        return [without_clock(row) for row in (*swept.rows, *map(vars, compared.rows))], network.to_dict()

    with dask_cluster(tmp_path / "far") as (address, workers), ThreadPoolExecutor() as background:
        local = answers(workers=1)
        assert answers(scheduler=address) == local and local[0][-1]["objective"] == 3

        tasks = [(number, pack(partial(held, tmp_path, number))) for number in range(6)]
        attempts = background.submit(list, run_tasks(tasks, scheduler=address))
        run, worker = wait_until(lambda: started(tmp_path))[0]
        assert worker in workers
        psutil.Process(worker).kill()
        wait_until(lambda: has_ended(run))
        (tmp_path / "go").touch()
        assert sorted((key, attempt.value) for key, attempt in attempts.result()) == [
            (n, n) for n in range(6)
        ]


def test_seeds_give_the_best_of_the_single_searches():
    study = hdnopt.load(ROOT / "cases" / "aromatics-9sp.toml")
    settings = {"method": "anneal", "iterations": 300, "workers": 1}
    costs = {seed: hdnopt.synthesize(study, seed=seed, **settings).tac for seed in (4, 5, 6)}
    best = hdnopt.synthesize_seeds(study, costs, **settings)
    assert best.tac == min(costs.values()) < max(costs.values())
    assert f"Seed {min(costs, key=costs.get)} gave the best of 3" in best.notes[-1]
    with pytest.raises(hdnopt.InputError, match="did you mean anneal"):
        hdnopt.synthesize_seeds(study, 2, method="aneal", workers=1)
