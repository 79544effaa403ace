import csv
import json
import math
import os
import runpy
import subprocess
import sys
from pathlib import Path

import batch_tasks
import pyomo.environ as pyo
import pytest
from typer.testing import CliRunner

import hdnopt
from hdnopt.analyses.comparison import trials
from hdnopt.analyses.comparison.judging import Row, judge, score
from hdnopt.analyses.comparison.problems import gather
from hdnopt.analyses.comparison.references import Reference, read_references
from hdnopt.cli import app
from hdnopt.solvers.from_pyomo import PyomoSource
from hdnopt.solvers.solving import confirm

ROOT = Path(__file__).parents[2]
LIMITS = trials.Limits(seconds=10, hard_seconds=20, megabytes=None, gap=1e-4)


def floor_of(least):
    model = pyo.ConcreteModel()
    model.x = pyo.Var(bounds=(0, 100))
    model.row = pyo.Constraint(rule=lambda m: m.x >= least)  # a lambda, which pickle would refuse
    model.cost = pyo.Objective(expr=model.x)
    return model


def row(status, objective=None, bound=None, sign=1, seconds=1.0, stopped="finished"):
    objective, bound = (None if value is None else sign * value for value in (objective, bound))
    return Row("p", "s", 0, status, objective, bound, seconds, 0, 0, stopped, "a fault", sign < 0, None, ())


@pytest.mark.parametrize("sign", [1, -1])
@pytest.mark.parametrize(
    ("answer", "known", "words"),
    [
        (("optimal", 100.005, 99.999), (100, 100), None),
        (("feasible", 120, 90), (100, 100), None),
        (("feasible", 95), (100, None), None),
        (("feasible", 95), (100, 100), "beats the proven"),
        (("optimal", 101), (100, None), "optimal, but the reference"),
        (("no_solution", None, 101), (100, None), "cuts off the reference"),
        (("infeasible",), (100, None), "called infeasible"),
        (("unbounded",), (100, 90), "called unbounded"),
    ],
)
def test_answers_are_held_against_the_reference(answer, known, words, sign):
    reference = Reference(*(None if value is None else sign * value for value in known))
    [judged] = judge([row(*answer, sign=sign)], reference, LIMITS, needs_proof=True)
    assert judged.wrong is None if words is None else words in judged.wrong
    assert judged.solved == (words is None and answer[0] == "optimal")


@pytest.mark.parametrize("sign", [1, -1])
def test_a_checked_solution_exposes_the_claims_of_others(sign):
    rows = [row("feasible", 90, sign=sign), row("optimal", 100, 100, sign), row("infeasible", sign=sign)]
    rows += [row("no_solution", stopped="rejected", sign=sign), row("optimal", 90, 90, sign, seconds=15)]
    judged = judge(rows, None, LIMITS, needs_proof=True)
    assert [bool(one.wrong) for one in judged] == [False, True, True, True, False]
    assert [one.at_best for one in judged] == [True, False, False, False, True]
    assert not any(one.solved for one in judged)  # the last was too late


def test_mean_time_is_shifted_and_charges_the_limit():
    judged = judge([row("optimal", 1, 1, seconds=0.3), row("feasible", 1.5, seconds=2)], None, LIMITS, True)
    scored = score("s", judged, 10)
    assert (scored.mean_seconds, scored.mean_excess) == pytest.approx((math.sqrt(0.4 * 10.1) - 0.1, 0.25))


def test_reference_files(tmp_path):
    (tmp_path / "a.solu").write_text("=opt= a 1.5\n=best= b 3\n=bestdual= b 2\n=inf= c\n=unkn= d\n")
    expected = {"a": Reference(1.5, 1.5), "b": Reference(3, 2), "c": Reference(infeasible=True)}
    assert read_references(tmp_path / "a.solu") == expected
    (tmp_path / "r.csv").write_text("name,optimum,proved\na,1.5,yes\nb,3,no\nc,infeasible\n")
    assert read_references(tmp_path / "r.csv") == expected | {"b": Reference(3)}
    (tmp_path / "r.csv").write_text("name,optimum\na,1\nb,lots\n")
    with pytest.raises(hdnopt.InputError, match=r"r\.csv, line 3: 'lots'"):
        read_references(tmp_path / "r.csv")


def test_bundled_suites_come_with_references():
    for suite, count in (("test-problems", 8), ("networks", 16)):
        problems = gather(suite)
        assert len(problems) >= count and all(problem.reference.value is not None for problem in problems)


def test_command_flags_saves_and_reruns_only_what_changed(tmp_path):
    for name, least in (("=good", 2), ("doubted", 3)):
        floor_of(least).write(str(tmp_path / f"{name}.nl"))
    (tmp_path / "junk.nl").write_text("not a model")
    (tmp_path / "references.csv").write_text("name,optimum\n=good,2\ndoubted,1\n")
    out = tmp_path / "out"

    def run():
        ran = CliRunner().invoke(
            app, ["compare", str(tmp_path), "--solvers", "highs", "--out", str(out), "--json"]
        )
        assert ran.exit_code == 0, ran.output
        return json.loads(ran.stdout)

    first = run()
    assert [first["scores"][0][key] for key in ("runs", "solved", "wrong", "broken")] == [3, 1, 1, 1]
    assert "highspy" in first["machines"][0]["versions"]
    with (out / "results.csv").open() as file:
        assert [line["problem"] for line in csv.DictReader(file)] == ["'=good", "doubted", "junk"]
    page = (out / "report.html").read_text("utf-8")
    assert all(words in page for words in ("Performance profile", "Convergence on", "cuts off the reference"))

    floor_of(1).write(str(tmp_path / "doubted.nl"))
    second = run()
    assert (second["reused"], second["scores"][0]["solved"], second["rows"][0]) == (2, 2, first["rows"][0])


def test_pyomo_models_keep_their_values_and_a_crash_costs_one_row(monkeypatch):
    model = floor_of(2)
    task = trials.Trial.task
    monkeypatch.setattr(
        trials.Trial, "task", lambda trial: trials.pack(batch_tasks.crash) if trial.seed else task(trial)
    )
    good, crashed = hdnopt.compare({"mine": model}, ["highs"], seeds=2).rows
    assert (good.problem, good.objective, good.solved, model.x.value) == ("mine", 2, True, None)
    assert (crashed.stopped, crashed.solved) == ("crashed", False)


def test_point_from_another_process_is_checked_on_the_model():
    source = PyomoSource(floor_of(2))
    point = source.tape.lower
    assert "row is missed by 2" in confirm(source, point, 0, "highs")
    assert "is 5, not 4" in confirm(source, point + 5, 4, "highs")


def test_methods_on_a_study():
    study = ROOT / "cases" / "yee-grossmann-4sp.toml"
    comparison = hdnopt.compare(study, ["pinch", "anneal:iterations=20000"])
    pinch, anneal = comparison.rows
    assert anneal.objective < pinch.objective and anneal.best_known <= 154_854
    assert not (pinch.solved or pinch.wrong) and pinch.excess > 0.01


@pytest.mark.parametrize(
    ("problems", "solvers", "keywords", "words"),
    [
        ("nowhere.nl", ["highs"], {}, "nowhere.nl: no such file"),
        ([], ["highs"], {}, "nothing to compare"),
        (floor_of(1), [], {}, "at least one solver"),
        (floor_of(1), ["higs"], {}, "did you mean 'highs'"),
        (floor_of(1), ["highs", "highs"], {}, "twice"),
        (floor_of(1), ["highs:colour=red"], {}, "no option 'colour'"),
        (floor_of(1), ["highs"], {"time_limit": 0}, "time_limit"),
        (floor_of(1), ["highs"], {"seeds": 0}, "seeds"),
        ([floor_of(1), floor_of(2)], ["highs"], {}, "2 problems are called"),
        ([floor_of(1), ROOT / "cases" / "ahmad-4sp.toml"], ["auto"], {}, "separately"),
        (ROOT / "cases" / "ahmad-4sp.toml", ["highs"], {}, "method"),
    ],
)
def test_bad_request_is_explained(problems, solvers, keywords, words):
    with pytest.raises(hdnopt.InputError, match=words):
        hdnopt.compare(problems, solvers, **keywords)


def test_example_extends_a_model(capsys):
    network = runpy.run_path(str(ROOT / "examples" / "extend_model.py"), run_name="__main__")["network"]
    assert sum(unit.hot == "H1" for unit in network.units) <= 2
    assert "verified" in capsys.readouterr().out


def run_example(folder, name, *arguments):
    command = [sys.executable, ROOT / "examples" / name, *arguments]
    subprocess.run(command, cwd=folder, env=os.environ | {"PYTHONPATH": str(ROOT)}, check=True)
    return json.loads(next(folder.glob("*-results/results.json")).read_text("utf-8"))["scores"]


def test_example_compares_backends(tmp_path):
    scores = run_example(tmp_path, "compare_backends.py", "0.5")
    assert len(scores) >= 2 and not any(one["wrong"] or one["broken"] for one in scores)


def test_example_benchmarks_a_folder(tmp_path):
    assert [one["at_best"] for one in run_example(tmp_path, "benchmark_folder.py")] == [0, 2]
