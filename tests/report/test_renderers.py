"""The three files, the terminal and the plots: right numbers, and users' text kept as text."""

import io
import itertools
import json
import os
import re
import shutil
import subprocess
import sys
from dataclasses import dataclass
from html.parser import HTMLParser
from pathlib import Path

import numpy as np
import openpyxl
import pytest
from matplotlib.figure import Figure as Canvas
from matplotlib.text import Text
from report_networks import random_network

import hdnopt
from hdnopt.analyses.run import NoAnswer, Results
from hdnopt.progress import Progress
from hdnopt.report import progress_bar, save_figures, show
from hdnopt.report.page import page
from hdnopt.report.text import as_text, column, number
from hdnopt.report.view import Figure, Table, View, view_of
from hdnopt.report.workbook import workbook

ROOT = Path(__file__).parents[2]
AWKWARD = '=$\\x$<b>[red]&"\x1b[2J'


class Document(HTMLParser):
    def __init__(self, html):
        super().__init__()
        self.elements, self.text = [], ""
        self.feed(html)

    def handle_starttag(self, tag, attributes):
        self.elements.append((tag, dict(attributes)))

    def handle_data(self, data):
        self.text += data

    def count(self, wanted):
        return sum(tag == wanted for tag, _ in self.elements)


def targets_of(*streams):
    keys = ("name", "supply", "target", "duty", "kind")
    return hdnopt.target(hdnopt.Study(dt_min=10, streams=[dict(zip(keys, s, strict=False)) for s in streams]))


def shown(result, encoding="utf-8"):
    stream = io.TextIOWrapper(io.BytesIO(), encoding=encoding)
    show(result, stream)
    stream.seek(0)
    return stream.read()


@pytest.fixture(scope="module")
def results():
    """A whole run in which every name is awkward for some renderer."""
    study, network = random_network(5, 6, rename=lambda name: f"{AWKWARD}{name}")
    missing = NoAnswer("infeasible", "steam", f"nothing reaches {AWKWARD}")
    return Results(study, {"targets": hdnopt.target(study), "synthesis": network, "steam": missing})


@pytest.fixture(scope="module")
def folder(results, tmp_path_factory):
    paths = hdnopt.write_report(results, tmp_path_factory.mktemp("report") / "new")
    assert sorted(paths) == sorted(paths[0].parent.iterdir())
    return paths[0].parent


def test_the_page_is_self_contained_and_keeps_names_as_text(results, folder):
    html = (folder / "report.html").read_text(encoding="utf-8")
    document = Document(html)
    assert document.count("svg") == sum(len(part.figures) for part in view_of(results).walk()) > 5
    assert not any(map(document.count, ("b", "script", "link", "img")))
    assert "\x1b" not in html
    assert '=$\\x$<b>[red]&"\\x1b[2JH1' in document.text
    ids = [attributes["id"] for _, attributes in document.elements if "id" in attributes]
    assert len(ids) == len(set(ids))
    links = re.findall(r'(?:href="|src="|url\()([^")]*)', html)
    assert links and set(links) <= {f"#{name}" for name in ids}


def test_a_summary_opens_the_report_unless_there_is_a_whole_site(results):
    summary, *sections, basis = view_of(results).parts
    assert (summary.title, summary.digest, basis.title) == ("Summary", sections, "Basis of the study")
    site = Results(
        results.study, results.sections | {"whole_site": NoAnswer("no_solution", "whole_site", "late")}
    )
    titles = [part.title for part in view_of(site).parts]
    assert titles[:2] == ["Whole site: no answer", "Heat targets"]


def test_the_json_is_the_results_own(results, folder):
    assert json.loads((folder / "results.json").read_text()) == results.to_dict()


def test_the_workbook_holds_unrounded_numbers_and_no_formula(results, folder):
    book = openpyxl.load_workbook(folder / "results.xlsx")
    assert not [cell for sheet in book for row in sheet.rows for cell in row if cell.data_type == "f"]
    headings, *rows = book["Units"].values
    duties = [row[headings.index("Duty (kW)")] for row in rows]
    assert duties == pytest.approx([unit.duty for unit in results.synthesis.units], rel=1e-14)
    assert rows[0][0].startswith("=$")
    costs = [row[2] for row in book["Cost breakdown"].values][1:]
    assert sum(costs[:-1]) == pytest.approx(costs[-1]) == pytest.approx(results.synthesis.tac)
    links = [cell.hyperlink.location for cell in book["Summary"]["A"] if cell.hyperlink]
    assert links == [f"'{name}'!A1" for name in book.sheetnames[1:]]


def test_sheet_names_are_valid_and_unique():
    titles = ["a/b:c?[d]*\\", "'quoted'", "", "History", "summary", *["x" * 40] * 12, "X" * 40, "🔥" * 30]
    view = View("Site", tables=[Table(title, ["Value"], [[1.5]]) for title in titles])
    names = openpyxl.load_workbook(io.BytesIO(workbook(view))).sheetnames
    assert len({name.lower() for name in names} - {"history"}) == len(titles) + 1
    for name in names:
        assert 0 < len(name.encode("utf-16-le")) <= 62
        assert not re.search(r"[\\/*?:\[\]]|^'|'$", name)


@pytest.mark.skipif(not shutil.which("chromium"), reason="needs chromium on PATH")
def test_the_page_fits_its_window_in_a_browser(folder, tmp_path):
    """A copy of the page, with a script that reports what the browser laid out."""
    probe = """<script>document.title = JSON.stringify({
        overflow: document.documentElement.scrollWidth - document.documentElement.clientWidth,
        widths: [...document.querySelectorAll("svg")].map(svg => svg.getBoundingClientRect().width),
        requests: performance.getEntriesByType("resource").length})</script>"""
    html = (folder / "report.html").read_text(encoding="utf-8")
    copy = tmp_path / "probed.html"
    copy.write_text(re.sub("<meta http-equiv.*", "", html) + probe, encoding="utf-8")
    flags = ["--headless", "--disable-gpu", "--disable-quic", "--no-first-run", "--disable-sync"]
    flags += ["--disable-background-networking", "--disable-component-update", "--window-size=1280,900"]
    flags += ["--no-sandbox"] if hasattr(os, "geteuid") and os.geteuid() == 0 else []
    command = ["chromium", *flags, f"--user-data-dir={tmp_path / 'profile'}", "--dump-dom", copy.as_uri()]
    dom = subprocess.run(command, capture_output=True, check=True, timeout=300).stdout.decode()
    seen = json.loads(re.search("<title>(.*?)</title>", dom)[1])
    assert (seen["overflow"], seen["requests"]) == (0, 0)
    assert len(seen["widths"]) == html.count("<svg") and min(seen["widths"]) > 400


def test_the_same_result_gives_the_same_page():
    _, network = random_network(1, 4)
    assert page(view_of(network)) == page(view_of(network))


@pytest.mark.parametrize("encoding", ["utf-8", "cp1252", "cp437", "ascii"])
def test_the_terminal_keeps_markup_as_text_on_any_code_page(results, encoding):
    text = shown(results, encoding)
    assert text.startswith('=$\\x$<b>[red]&"\\x1b[2JPlant\n')
    assert "\x1b" not in text and "?" not in text
    assert f"{results.synthesis.tac:,.0f}" in text
    assert "It is proven that no answer exists" in text


@pytest.mark.parametrize("width", [40, 60, 80, 100])
def test_a_narrow_terminal_loses_no_digit(width, monkeypatch):
    for name, value in {"COLUMNS": str(width), "FORCE_COLOR": "1", "TERM": "xterm"}.items():
        monkeypatch.setenv(name, value)
    _, network = random_network(1, 6, rename=lambda name: f"{name} of the crude distillation unit")
    text = re.sub(r"\x1b\[[0-9;]*m", "", shown(network))
    assert max(map(len, text.splitlines())) <= width
    rows, numeric = as_text(view_of(network).tables[0], 30)
    assert {cell for row in rows for cell in itertools.compress(row, numeric)} <= set(text.split())


def test_long_tables_are_cut_with_a_note():
    _, network = random_network(1, 39)
    assert f"and {network.unit_count - 30} more rows" in shown(network)
    html = page(View("Long", tables=[Table("Rows", ["Row"], [[row] for row in range(1500)])]))
    assert Document(html).count("td") == 1000 and "first 1,000 of 1,500 rows" in html


@pytest.mark.parametrize(
    ("streams", "words"),
    [
        (
            [("H", 200, 100, 1000), ("C", 50, 100, 400)],
            "needs cooling only. That holds for any approach up to 100",
        ),
        ([("H", 150, 50, 1000), ("C", 40, 140, 1000)], "needs no utility at all"),
        ([("C", 20, 180, 1600)], "needs heating only"),
        ([("H", 110, 110, 500, "hot"), ("C", 100, 100, 500, "cold")], "Most heat recovery 500 kW"),
        ([("C", 195, 245, 100), ("H", 205, 155, 50), ("D", 95, 145, 50), ("G", 105, 55, 80)], "2 pinches"),
    ],
)
def test_unusual_targets_are_put_in_words_and_drawn(streams, words):
    targets = targets_of(*streams)
    assert words in " ".join(shown(targets).split())
    for figure in ("composite curves", "grand"):
        ax = targets.plot(Canvas().add_subplot(), figure)
        assert ax.lines and all(np.isfinite(line.get_xydata()).all() for line in ax.lines)


def test_the_pinch_is_marked_where_the_curves_are_closest():
    targets = targets_of(
        ("H1", 170, 60, 330), ("H2", 150, 30, 180), ("C1", 20, 135, 230), ("C2", 80, 140, 240)
    )
    ax = targets.plot(Canvas().add_subplot())
    assert ax.lines[-1].get_xydata() == pytest.approx(np.array([[180, 90], [180, 80]]), abs=1e-3)
    with pytest.raises(hdnopt.InputError, match="Grand composite curve"):
        targets.plot(ax, "Sankey")


def test_dollars_are_no_formula_on_a_users_own_axes(results):
    canvas = Canvas()
    results.synthesis.plot(canvas.add_subplot(), "money")
    canvas.savefig(io.BytesIO(), format="png")
    assert any("$\\x$" in text.get_text() for text in canvas.findobj(Text))


def test_a_logarithmic_axis_has_plain_numbers():
    html = page(View("Log", figures=[Figure("Log", lambda ax: ax.semilogy([1, 2], [0.01, 1000]))]))
    assert "mathdefault" not in html and ">0.01<" in html and ">1,000<" in html


def test_long_tick_labels_do_not_run_together():
    html = page(View("Money", figures=[Figure("Money", lambda ax: ax.plot([0, 1.5e6], [0, 1]), (5.6, 4.1))]))
    places = [float(x) for x in re.findall(r' x="([\d.]+)"[^>]*>[\d,]+,000<', html)]
    assert min(np.diff(places)) > 50, "points, the width of 1,000,000"


def test_figures_are_saved_under_their_titles(tmp_path):
    paths = save_figures(targets_of(("H", 200, 100, 1000), ("C", 50, 100, 400)), tmp_path)
    assert paths[1].name == "02-grand-composite-curve.png"
    assert all(path.read_bytes().startswith(b"\x89PNG") for path in paths)


def test_a_notebook_fragment_styles_only_itself():
    html = random_network(1, 4)[1]._repr_html_()
    rules = re.findall(r"^\s*([^\s@}-][^{;]*)\{", re.search("<style>(.*?)</style>", html, re.S)[1], re.M)
    assert "<svg" in html and rules and all(rule.startswith(".hdnopt") for rule in rules)


def test_a_result_from_outside_is_shown_from_its_dict(tmp_path):
    @dataclass
    class OutsideResult:
        def to_dict(self):
            return {
                "objective": 12.5,
                "bound": -np.inf,
                "variables": {"x[1]": 3.0},
                "message": "stopped early",
            }

    assert "Objective 12.5 Bound – stopped early" in " ".join(shown(OutsideResult()).split())
    hdnopt.write_report((OutsideResult(), OutsideResult()), tmp_path)
    assert [entry["bound"] for entry in json.loads((tmp_path / "results.json").read_text())] == [None, None]


def test_a_failed_write_leaves_the_old_report_whole(tmp_path, monkeypatch):
    def disk_full(*_):
        raise OSError(28, "No space left on device")

    (tmp_path / "results.json").write_text("old")
    monkeypatch.setattr(os, "replace", disk_full)
    with pytest.raises(hdnopt.InputError, match="No space left"):
        hdnopt.write_report(NoAnswer("infeasible", "steam", "too cold"), tmp_path)
    assert [path.read_text() for path in tmp_path.iterdir()] == ["old"]


@pytest.mark.parametrize(
    ("value", "text"),
    [(1234567.8, "1,234,568"), (99.99999, "100"), (0.012345678, "0.012346"), (-0.0, "0"), (2.5e-7, "2.5e-07"),
     (np.float32(1.5), "1.5"), (np.int64(12000), "12,000"), (np.nan, "–"), (None, "–"), (True, "yes")],
)  # fmt: skip
def test_numbers(value, text):
    assert number(value) == text


def test_a_column_lines_up_without_losing_its_small_numbers():
    assert column([100.0, 250.26, None, -1e-13]) == ["100.0", "250.3", "–", "0.0"]
    assert column([25000.0, 31000.4, 0.0123]) == ["25,000", "31,000", "0.0123"]


def test_progress_in_a_log_is_a_few_plain_lines(capsys, monkeypatch):
    clock = iter(range(10_000))
    monkeypatch.setattr("hdnopt.report.bar.monotonic", lambda: next(clock))
    with progress_bar() as report:
        report(Progress("compiling"))
        for second in range(3600):
            report(Progress("searching", second / 3600, best=1e6 - second))
    out, err = capsys.readouterr()
    assert not out and "\x1b" not in err
    assert 5 < len(err.splitlines()) < 20
    assert "compiling" in err and "searching: best 1,000,000" in err


def test_progress_on_a_terminal_is_a_bar(monkeypatch):
    class Terminal(io.StringIO):
        def isatty(self):
            return True

    monkeypatch.setenv("TERM", "xterm")
    terminal = Terminal()
    with progress_bar(terminal) as report:
        report(Progress("compiling"))
        report(Progress("[red]zone", 0.5, best=1234.5))
    assert all(text in terminal.getvalue() for text in ("compiling", "[red]zone", "best 1,234.5", "\x1b[2K"))


def test_each_renderer_loads_only_its_own_library():
    script = """
import io, sys, hdnopt, hdnopt.report as report
from hdnopt.progress import Progress
targets = hdnopt.target(hdnopt.load("cases/linnhoff-4sp.toml"))
with report.progress_bar() as progress:
    progress(Progress("searching"))
assert "rich" not in sys.modules
report.show(targets, io.StringIO())
assert not {"matplotlib", "jinja2", "openpyxl"} & set(sys.modules)
from matplotlib.figure import Figure
targets.plot(Figure().add_subplot())
assert "matplotlib.pyplot" not in sys.modules
"""
    subprocess.run([sys.executable, "-c", script], cwd=ROOT, check=True)


def test_a_check_shows_the_network_or_its_faults():
    study, network = random_network(2, 4)
    assert "Verdict feasible Total annual cost" in " ".join(shown(hdnopt.check(study, network)).split())
    spoiled = network.to_dict()
    spoiled["units"][0]["duty"] *= 2
    verdict = hdnopt.check(study, spoiled)
    text = " ".join(shown(verdict).split())
    assert verdict.faults and "refused" in text and all(fault in text for fault in verdict.faults)
