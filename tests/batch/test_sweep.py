import json
import random
from pathlib import Path

import pytest
from pydantic import BaseModel
from typer.testing import CliRunner

import hdnopt
from hdnopt.analyses.batch.changes import changed
from hdnopt.analyses.batch.journal import fingerprint
from hdnopt.analyses.batch.text import parse_range
from hdnopt.analyses.sweep import _front
from hdnopt.cli import app

CASES = Path(__file__).parents[2] / "cases"


def pair():
    """While the streams are alike, the hot utility is `dt_min` times 10 kW/K."""
    return hdnopt.Study(
        dt_min=10,
        streams=[
            {"name": "H", "supply": 150, "target": 50, "cp": 10},
            {"name": "C.1", "supply": 50, "target": 150, "cp": 10},
        ],
        utilities=[
            {"name": "steam", "kind": "hot", "supply": 175, "target": 175},
            {"name": "water", "kind": "cold", "supply": 5, "target": 10},
        ],
    )


@pytest.mark.parametrize(
    ("text", "values"),
    [
        ("5:20:5", [5, 10, 15, 20]),
        ("0.1:0.35:0.1", [0.1, 0.2, 0.3]),
        ("3:1:-1", [3, 2, 1]),
        ("1:2:1 MW", ["1 MW", "2 MW"]),
        ("true, 2.5,pinch,9 K", [True, 2.5, "pinch", "9 K"]),
    ],
)
def test_ranges(text, values):
    assert parse_range(text) == values


def test_grid_by_hand_with_an_infeasible_point_and_a_resume(tmp_path):
    grid = {"dt_min": [10, "36 degF", 30], "streams.C.1.cp": [10, 12]}
    result = hdnopt.sweep(pair(), grid, workers=1, out=tmp_path)
    assert [row["status"] for row in result.rows] == ["ok"] * 4 + ["infeasible"] * 2
    assert [row["targets.hot_utility"] for row in result.rows[:4]] == pytest.approx([100, 300, 200, 400])
    assert result.rows[-1]["message"]
    wider = hdnopt.sweep(
        pair(), grid | {"dt_min": [5, 10]}, workers=1, out=tmp_path, pareto=["hot_utility", "max:recovery"]
    )
    assert (wider.reused, [row["dt_min"] for row in wider.front]) == (2, [5])
    assert "Pareto front" in hdnopt.write_report(wider, tmp_path)[0].read_text("utf-8")
    assert len(hdnopt.write_report(result, tmp_path)) == 3


def test_front_matches_its_definition():
    rng = random.Random(0)
    for _ in range(50):
        points = [(rng.randint(0, 5), rng.randint(0, 5)) for _ in range(12)]
        records = [{"status": "ok", "results": {"a": a, "b": b}} for a, b in points]
        unbeaten = {
            place
            for place, (a, b) in enumerate(points)
            if not any(c <= a and d >= b and (c, d) != (a, b) for c, d in points)
        }
        assert _front(records, [("a", 1), ("b", -1)]) == unbeaten


def numeric_keys(value, path=""):
    if isinstance(value, BaseModel):
        for name in sorted(value.model_fields_set):
            key = type(value).model_fields[name].alias or name
            yield from numeric_keys(getattr(value, name), f"{path}{key}.")
    elif isinstance(value, tuple) and value:
        yield from numeric_keys(value[0], f"{path}1.")
    elif isinstance(value, int | float):
        yield path[:-1], value


@pytest.mark.parametrize("case", sorted(CASES.glob("*.toml")), ids=lambda case: case.stem)
def test_setting_each_kind_of_key_to_its_own_value_changes_no_case(case):
    study = hdnopt.load(case)
    keys = {"name": study.name} | dict(numeric_keys(study))
    assert fingerprint(changed(study, keys)) == fingerprint(hdnopt.load(case))


def test_a_change_reaches_its_key_and_no_other():
    study = changed(pair(), {"streams.*.h": 2, "utilities.2.price": 7, "costs.exchanger.fixed": 5})
    assert [row.h for row in study.streams] == [2, 2] and study.costs.exchanger.fixed == 5
    assert [row.price for row in study.utilities] == [0, 7]
    assert fingerprint(study) != fingerprint(changed(study, {"utilities.water.price": 7.000001}))


@pytest.mark.parametrize(
    ("arguments", "words"),
    [
        (["--set", "dt_mn=1,2"], "dt_min"),
        (["--set", "dt_min"], "KEY=VALUE"),
        (["--set", "dt_min=5,-5"], "dt_min=-5"),
        (["--set", "dt_min=1:5"], "START:STOP:STEP"),
        (["--set", "dt_min=5:1:1"], "does not lead"),
        (["--set", "dt_min=1:1e9:1"], "more than"),
        (["--set", "streams.H9.cp=1"], "no row 'H9'"),
        (["--set", "dt_min=5", "--only", "target"], "did you mean 'targets'"),
        (["--set", "dt_min=5", "--pareto", "tac"], "two results"),
        (["--set", "dt_min=5", "--only", "targets", "--show", "hot_utilty"], "did you mean 'hot_utility'"),
        (["--set", "dt_min=5", "--scheduler", " "], "address"),
    ],
)
def test_bad_command_is_explained(tmp_path, arguments, words):
    ran = CliRunner().invoke(
        app, ["sweep", str(CASES / "four-stream.toml"), "--out", str(tmp_path), *arguments]
    )
    assert ran.exit_code == 2 and words in ran.stderr


def test_bare_table_needs_no_dt_min_of_its_own(tmp_path):
    (tmp_path / "t.csv").write_text("name,supply,target,cp\nH,150,50,10\nC,50,150,10\n")
    arguments = ["sweep", str(tmp_path / "t.csv"), "--set", "dt_min=4", "--out", str(tmp_path), "--json"]
    assert json.loads(CliRunner().invoke(app, arguments).stdout)["rows"][0]["targets.hot_utility"] == 40
