"""One graph gives one answer in every form, and a bad one a message with its place and cause."""

import pickle
import re

import networkx as nx
import numpy as np
import pytest

import hdnopt
from hdnopt.study.sections.routes import Route

INF = np.inf
LENGTHS = np.array([[INF, 3, INF, 4], [3, INF, 5, 9], [INF, 5, INF, 6], [4, 9, 6, INF]])
TSPLIB = "TYPE: TSP\nDIMENSION: {}\nEDGE_WEIGHT_TYPE : {}\n"
STEINLIB = "SECTION Graph\nNodes 4\nEdges 5\nE 1 2 3\nE 1 4 4\nE 2 3 5\nE 2 4 9\nE 3 4 6\nEND\n"


@pytest.fixture
def written(tmp_path):
    def write(text):
        (tmp_path / "graph.csv").write_text(text, "utf-8")
        return tmp_path / "graph.csv"

    return write


def read(source):
    return Route(kind="tree", graph=source).graph


@pytest.mark.parametrize(
    "text",
    [
        "from,to,length\n1,2,3\n2,3,5\n3,4,6\n1,4,4\n2,4,9\n4,2,9\n",
        "Pipes\n\nFrom;To;Length [km]\n1;2;0,003\n2;3;0,0050\n3;4;0,006\n1;4;0,004\n2;4;0,009\n",
        "from,to,length\n1.0,2,3\n2.00,3,5\n3E+00,4,6\n1,4.0e+0,4\n2,4,9\n",
        "0,3,M,4\n3,0,5,9\ninf,5,0,6\n4,9,6,0\n",
        ",3,,4\n3,,5,9\n,5,,6\n4,9,6,\n",
        ",1,2,3,4\n1,,3,,4\n2,3,,5,9\n3,,5,,6\n4,4,9,6,\n",
        "Lengths\nnode\t4\t3\t2\t1\n1\t4\tM\t3\tM\n2\t9\t5\tM\t3\n3\t6\tM\t5\tM\n4\tM\t6\t9\t4\n",
        STEINLIB,
    ],
)
def test_each_layout_gives_the_same_graph(written, text):
    graph = read(written(text))
    assert graph.names == ("1", "2", "3", "4")
    assert graph.lengths == pytest.approx(LENGTHS)


def test_tags_that_look_like_numbers_stay_as_written(written):
    tags = ("1E5", "007", "1.10", "1.1", "2.000")
    text = "from,to,length\n" + "".join(f"{tag},hub,1\n" for tag in tags)
    assert set(read(written(text)).names) == {*tags, "hub"}


def test_python_objects_give_the_same_graph():
    pandas = pytest.importorskip("pandas")
    edges = [(1, 2, 3), (2, 3, 5), (3, 4, 6), (1, 4, 4), (2, 4, 9)]
    rows = [{"from": a, "to": b, "length": length} for a, b, length in edges]
    network = nx.Graph((a, b, {"length": length}) for a, b, length in edges)
    matrix = pandas.DataFrame(LENGTHS, index=list("1234"), columns=list("1234")).replace(INF, np.nan)
    for source in (rows, pandas.DataFrame(rows), network, LENGTHS.tolist(), matrix):
        assert read(source) == read(LENGTHS)


def test_a_workbook_may_place_the_nodes_of_its_edge_list(tmp_path):
    from openpyxl import Workbook

    book = Workbook()
    for row in (("from", "to", "length"), (1, 2, 30)):
        book.active.append(row)
    sheet = book.create_sheet()
    for row in (("name", "x", "y"), (1, 0, 0), (2, 10, 5)):
        sheet.append(row)
    book.save(tmp_path / "plan.xlsx")
    found = hdnopt.route(tmp_path / "plan.xlsx", "tree")
    assert (found.length, found.ways) == (30, (((0, 0), (10, 5)),))


@pytest.mark.parametrize(
    ("layout", "weights"),
    [
        ("FULL_MATRIX", "0 1 2 3 1 0 4 5 2 4 0 6 3 5 6 0"),
        ("UPPER_ROW", "1 2 3 4 5 6"),
        ("LOWER_COL", "1 2 3 4 5 6"),
        ("LOWER_ROW", "1 2 4 3 5 6"),
        ("UPPER_DIAG_COL", "0 1 0 2 4 0 3 5 6 0"),
        ("UPPER_DIAG_ROW", "0 1 2 3 0 4 5 0 6 0"),
    ],
)
def test_tsplib_matrices(written, layout, weights):
    text = TSPLIB.format(4, "EXPLICIT") + f"EDGE_WEIGHT_FORMAT: {layout}\nEDGE_WEIGHT_SECTION\n{weights}\nEOF"
    lengths = read(written(text)).lengths
    assert (
        lengths[np.triu_indices(4, 1)].tolist()
        == lengths.T[np.triu_indices(4, 1)].tolist()
        == [1, 2, 3, 4, 5, 6]
    )


@pytest.mark.parametrize(
    ("rule", "one", "other", "length"),
    [
        ("EUC_2D", "0 0", "1.5 2", 3),
        ("CEIL_2D", "0 0", "1 1", 2),
        ("MAN_2D", "0 0", "3 4", 7),
        ("MAX_2D", "0 0", "3 4", 4),
        ("EUC_3D", "0 0 0", "2 3 6", 7),
        ("ATT", "0 0", "30 40", 16),
        # Half a degree along the equator is 55.66 km.
        ("GEO", "0.00 10.00", "0.00 10.30", 56),
    ],
)
def test_tsplib_distances(written, rule, one, other, length):
    text = TSPLIB.format(2, rule) + f"NODE_COORD_SECTION\n1 {one}\n2 {other}\n"
    assert read(written(text)).lengths[0, 1] == length


def test_a_steinlib_file_brings_its_terminals(written):
    path = written(STEINLIB + "SECTION Terminals\nTerminals 2\nT 1\nT 3\nEND\nEOF\n")
    assert hdnopt.route(path, "steiner").edges == (("1", "2"), ("2", "3"))


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("from,to,length\nA,B,-1\n", "row 2, column 'length': is negative"),
        ("from,to,length\nA,B,nan\n", "row 2, column 'length'"),
        ("from,to,length\nA,B,1\nB,A,2\n", "row 3: row 2 gives this pipe another length"),
        ("from,to,length\nA,A,1\n", "joins 'A' to itself"),
        ("from,to,length\n", "has no nodes"),
        ("from,to,lenght\nA,B,1\nB,C,1\n", "expected the headings from, to and length"),
        ("name,x,y\nA,0,0\nA,1,1\n", "row 3, column 'name': 'A' is used twice"),
        ("from,to,length\nA,#REF!,1\n", "row 2, column 'to': '#REF!' is a spreadsheet's error"),
        ("0,1,2\n1,0,-3\n2,3,0\n", "row 2, column 3: is negative"),
        ("0,1,2\n1,0\n2,3,0\n", "row 2: has 2 cells"),
        ("0,1,2\n1,0,3\n", "square matrix"),
        (",7,9\n7,,4\n9,4,\n", "may be names or lengths"),
        ("name,x,y\n" + "".join(f"n{node},0,0\n" for node in range(5001)), "limit of 5,000"),
        (TSPLIB.format(10**9, "EUC_2D") + "NODE_COORD_SECTION\n", "limit of 5,000"),
        (TSPLIB.format(3, "EUC_2D") + "NODE_COORD_SECTION\n1 0 0\n", "expected 3 lines"),
        (STEINLIB.replace("Nodes 4", "Nodes 5001"), "limit of 5,000"),
        (STEINLIB.replace("E 3 4", "E 3 5"), "line 8: the nodes are numbered from 1 to 4"),
        (STEINLIB.replace("E 3 4 6\n", ""), "announces 5 edges, and lists 4"),
    ],
    ids=lambda value: value[:24],
)
def test_a_bad_file_is_refused_with_its_place(written, text, message):
    with pytest.raises(hdnopt.InputError, match=r"graph\.csv.*" + re.escape(message)):
        hdnopt.route(written(text), "tree")


def test_a_study_keeps_its_graph_once_the_file_is_gone(written, tmp_path):
    path = written("from,to,length\nA,B,2\n")
    (tmp_path / "study.toml").write_text('routes = [{ kind = "tree", graph = "graph.csv" }]')
    study = hdnopt.load(tmp_path / "study.toml")
    path.unlink()
    copy = pickle.loads(pickle.dumps(study)).replace(name="copy")
    assert copy.routes == study.routes
    assert hdnopt.route_pipes(copy)[0].length == 2
