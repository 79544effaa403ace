"""Each command as a user meets it: its exit status, one JSON document, and errors with no traceback."""

import json
import shutil

import openpyxl
import pytest
from studies import CASES
from typer.testing import CliRunner

from hdnopt.cli import app

READERS = [
    ["run"],
    ["target"],
    ["synthesize"],
    ["matches"],
    ["route", "--kind", "tour"],
    ["solve"],
    ["compare", "--solvers", "auto"],
    ["sweep", "--set", "dt_min=5,10"],
]


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch):
    shutil.copytree(CASES, tmp_path / "cases")
    monkeypatch.chdir(tmp_path)
    return tmp_path


def command(*words, status=0):
    ran = CliRunner().invoke(app, list(words), catch_exceptions=False)
    assert ran.exit_code == status, ran.output
    return ran


def answer(*words, status=0):
    return json.loads(command(*words, "--json", status=status).stdout)


def test_a_copied_example_runs_and_its_results_check(folder):
    assert "linnhoff-4sp" in command("example").stdout
    command("example", "linnhoff-4sp")
    results = answer("run", "linnhoff-4sp.toml", "--time-limit", "0.5", "--out", "out")
    assert results == json.loads((folder / "out" / "results.json").read_text("utf-8"))
    assert results["format"] == 1
    assert "<svg" in (folder / "out" / "report.html").read_text("utf-8")
    assert "Units" in openpyxl.load_workbook(folder / "out" / "results.xlsx").sheetnames
    checked = answer("check", "linnhoff-4sp.toml", "out/results.json")
    assert checked["tac"] == pytest.approx(results["synthesis"]["tac"])


def test_targets_of_the_textbook_problem():
    targets = answer("target", "cases/four-stream.toml")
    assert (targets["hot_utility"], targets["cold_utility"]) == pytest.approx((20, 60))
    assert answer("target", "cases/four-stream.toml", "--dt-min", "20")["hot_utility"] == pytest.approx(65)
    assert "Least hot utility" in command("target", "cases/four-stream.toml").stdout


def test_a_network_that_misses_a_balance_is_refused(folder):
    network = answer("synthesize", "cases/four-stream.toml", "--method", "pinch")
    network["units"][0]["duty"] *= 0.9
    (folder / "network.json").write_text(json.dumps(network))
    assert answer("check", "cases/four-stream.toml", "network.json", status=1)["faults"]


def test_matches_and_route():
    matches = answer("matches", "cases/linnhoff-4sp.toml")
    assert (matches["status"], matches["count"]) == ("optimal", len(matches["matches"]))
    assert answer("route", "cases/pipes-20.csv", "--kind", "tree")["length"] == 160


def test_an_infeasible_study_leaves_with_one(folder):
    (folder / "cold.toml").write_text(
        'dt_min = 10\nstreams = [{ name = "C", supply = 20, target = 180, duty = 1600 }]\n'
        'utilities = [{ name = "steam", kind = "hot", supply = 150 }]'
    )
    for name in ("target", "synthesize", "matches"):
        refusal = answer(name, "cold.toml", status=1)
        assert refusal["status"] == "infeasible"
        assert "400 kW" in refusal["message"]


@pytest.mark.parametrize("words", READERS, ids=lambda words: words[0])
@pytest.mark.parametrize("content", [None, b"", b"\0\xff\xfe" * 9, b"a,b\n1,2\n"], ids=str)
def test_a_file_of_no_use_is_named(words, content, folder):
    name = "upload.nl" if words[0] in ("solve", "compare") else "upload.csv"
    if content is not None:
        (folder / name).write_bytes(content)
    ran = command(*words, name, "--json", status=2)
    assert ran.stdout == ""
    assert "upload" in ran.stderr


def test_an_output_folder_that_cannot_be_made_is_refused(folder):
    (folder / "taken").write_text("kept")
    assert "taken" in command("run", "cases/small-process.toml", "--out", "taken", status=2).stderr
    assert (folder / "taken").read_text() == "kept"
