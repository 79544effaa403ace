import itertools
import re

import pytest
from workbook_writers import DIVISION_BY_ZERO, NOT_AVAILABLE, WRITERS, archive, ods_of, xlsb, xlsx

import hdnopt
from hdnopt.study import limits

HEAD = "name,supply,target,cp\n"


@pytest.fixture
def load(tmp_path):
    def write_and_load(content, **options):
        path = tmp_path / "t.csv"
        path.write_bytes(content.encode() if isinstance(content, str) else content)
        return hdnopt.load(path, **{"dt_min": 10} | options)

    return write_and_load


@pytest.mark.parametrize(
    ("content", "options", "ends_and_duty"),
    [
        (HEAD + "H,150,50,2", {}, (150, 50, 200)),
        ("sep=;\nTs;Tt;CP\n150;50;2,5", {}, (150, 50, 250)),
        ("name  Ts   Tt  CP\nH     150  50  2.5", {}, (150, 50, 250)),
        ("| Ts | Tt | CP |\n|---|---|---|\n| 150 | 50 | 2 |", {}, (150, 50, 200)),
        ('Ts,Tt,Q\n150,50,"1,000"', {}, (150, 50, 1000)),
        ("Ts;Tt;Q\n150,5;50;1.000", {}, (150.5, 50, 1000)),
        ("Ts;Tt;Q\n150.000;50.000;1.250", {}, (150, 50, 1.25)),
        ("name;Ts;Tt;Q\n1.1;150;50,5;2.000", {}, (150, 50.5, 2000)),
        ("Ts,Tt,Q\n423.15 K,50 °C,2 MW", {}, (150, 50, 2000)),
        ("supply_K,target_K,duty_MW\n423.15,323.15,2", {}, (150, 50, 2000)),
        ("T (in),T (out),H [kW]\n150,50,7", {}, (150, 50, 7)),
        ("Ts,Tt,m [t/h],Cp [kJ/kg K]\n150,50,3.6,4", {}, (150, 50, 400)),
        ("Ts,Tt,mCp,Flow [m3/h],x,Type\n150,50,2,7,0.3,liquid", {}, (150, 50, 200)),
        ("Ts,Tt,ΔH\n°C,°C,MW\n150,50,2".encode("cp1252", "replace"), {}, (150, 50, 2000)),
        ("Ts,Tt,ΔH\n°C,°C,MW\n150,50,2".encode("cp1253"), {}, (150, 50, 2000)),
        ("Ts [°C],Tt [°C],Q\n150,50,2".encode("cp850"), {}, (150, 50, 2)),
        ("Ts,Tt,Q\n423.15,323.15,2", {"temperature_unit": "K", "heat_unit": "MW"}, (150, 50, 2000)),
        ("Ts [C],Tt [C],Q [kW]\n150,50,2", {"temperature_unit": "K", "heat_unit": "MW"}, (150, 50, 2)),
        ("Ts,Tt,CP\n302,122,1", {"temperature_unit": "F", "heat_unit": "MMBtu/h"}, (150, 50, 52752.79)),
        ("kind,Inlet,Ts,Tt,Q,Load (%),Cost (EUR)\nhot,E-101,150,50,7,80,tbd", {}, (150, 50, 7)),
        ("Ts,Tt,CP,Q\n150,50,0.04,4.4", {}, (150, 50, 4.4)),
        ("Ts,Tt,CP [MW/K],Q\n150,50,0.012,1240", {}, (150, 50, 1240)),
        ("kind,Ts,Tt,CP,Q\nHOT,100,100,9999,500", {}, (100, 100, 500)),
    ],
)
def test_one_stream(load, content, options, ends_and_duty):
    (stream,) = load(content, **options).process_streams
    assert (stream.supply, stream.target, stream.duty) == pytest.approx(ends_and_duty)


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ("", "t.csv: is empty"),
        (HEAD, "has no stream"),
        ("H,150,50,2", "no row has the headings supply, target"),
        ("name,suply,target,cp\nH,150,50,2", "row 1: no column is headed supply .* is it 'suply'"),
        ("name,supply,target\nH,150,50", "row 1: no column gives the heat"),
        ("Ts,Tt,Q [kW],Load [MW]\n9,5,1,1", "both give duty"),
        ("Ts,T_in,Tt,CP\n1,2,3,4", "both give supply"),
        ("Title\n\n" + HEAD + "H,150,50,2\nC,abc,50,2", "row 5, column 'supply': 'abc' is not a number"),
        (HEAD + "H,150,,2", "row 2, column 'target': 'H': is missing"),
        (HEAD + "H,nan,50,2", "column 'supply': 'nan' is not a finite number"),
        (HEAD + "H,150,-300,2", "column 'target'.*absolute zero"),
        (HEAD + "H,150,50,-2", "column 'cp'.*must not be negative"),
        (HEAD + "H,150,50,1e300", "column 'cp'.*larger than the limit"),
        (HEAD + "H,150,50,2,5", "row 2: has 5 cells under 4 headings"),
        (HEAD + "H;150;50;2\nC,20,80,1", "row 2: its cells are not separated"),
        (HEAD + '"H,150,50,2\nC,20,80,1\n', "row 2: a quotation mark is not closed"),
        ("Ts;Tt;Q\n150;50;1,234", "row 2, column 'Q': '1,234' is ambiguous"),
        ("Ts;Tt;Q\n150;50;1.234", "row 2, column 'Q': '1.234' is ambiguous"),
        ("Ts;Tt;Q\n150.5;50,5;1.234", "is ambiguous"),
        ("Ts,Tt,Q [kg]\n150,50,1", "row 1, column 'Q \\[kg\\]': 'kg' cannot be converted to kW"),
        ("Ts,Tt,Q [kW]\nC,C,MW\n150,50,1", "the row below gives another unit"),
        ("Ts [F],Tt [F],CP\n150,50,1", "column 'CP': has no unit"),
        ("Ts,Tt,mass flow,Cp\n150,50,3,4.2", "may be a specific heat"),
        ("kind,Ts,Tt,Q\ncold,150,50,1", "row 2.*kind is cold, but it runs from 150 to 50"),
        ("kind,Ts,Tt,Q\nwarm,150,50,1", "column 'kind': must be hot or cold"),
        ("Ts,Tt,Q\n100,100,1", "row 2.*kind must say"),
        ("Ts,Tt,CP,Q\n150,50,2,240", "duty gives 240 kW but cp gives 200 kW"),
        ("Ts,Tt,CP,Q\n150.00,50.00,10.00,1004.0", "more than rounding"),
        (HEAD.encode() + "é,150,50,2\n".encode() + b"\xff,20,80,1", "line 3: has a byte that is not UTF-8"),
        (b"\x89PNG\r\n\x1a\n\0\0\0\rIHDR", "not a text file"),
        (b"PK\x03\x04 and no more", "cannot be read as a workbook"),
        (xlsx({"A": [["Ts", "Tt", "Q"], [9, 5, "=A2*2"]]}), "row 2, column 'Q': 'a formula with no saved"),
        (xlsx({name: [["Ts", "Tt", "Q"], [9, 5, 1]] for name in "AB"}), "both hold streams"),
    ],
    ids=lambda value: str(value)[:30] if isinstance(value, str) else "bytes",
)
def test_faults_are_named(load, content, message):
    with pytest.raises(hdnopt.InputError, match=message):
        load(content)


@pytest.mark.parametrize("error", [DIVISION_BY_ZERO, NOT_AVAILABLE])
@pytest.mark.parametrize("write", WRITERS.values())
def test_an_error_cell_takes_no_default(load, write, error):
    def book(dt_cont, remark):
        rows = [["Ts", "Tt", "Q", "dt_cont", "remark"], [90, 50, 1, 2, remark], [], [20, 60, 1, dt_cont]]
        return write({"Notes": [["none", error]], "Plant": rows})

    assert [row.dt_cont for row in load(book(3, error)).streams] == [2, 3]
    with pytest.raises(hdnopt.InputError, match=f"sheet 'Plant', row 4, column 'dt_cont': '{error}'"):
        load(book(error, "fine"))


def test_what_is_skipped_is_noted(load, caplog, capsys):
    rows = "Hot streams\nH,150,50,2,1\nidle,90,40,,1\nzero,90,40,0,1\n# old,1,2,3,4\nTotal,330,130,2,3\n"
    study = load("name,supply,target,cp,dt_cnot\n" + rows)
    assert [stream.name for stream in study.process_streams] == ["H"]
    assert sorted(re.findall(r"row (\d): skipped", caplog.text)) == list("24567")
    assert "not used: 'dt_cnot'" in caplog.text
    assert capsys.readouterr().out == ""


@pytest.mark.parametrize(
    ("name", "page"),
    [("Wärme à côté", "cp1252"), ("Горячая вода", "cp1251"), ("热水换热器", "gbk"), ("ボイラ給水", "cp932")],
)
def test_names_survive_a_code_page(load, caplog, name, page):
    assert load(f"{HEAD}{name},150,50,2".encode(page)).streams[0].name == name
    assert f"read as {page}" in caplog.text


def test_zones_that_look_alike_are_noted(load, caplog):
    study = load("zone,Ts,Tt,Q\nMill A,150,50,2\nMill\xa0A,150,50,2\nmill a,20,50,2")
    assert [row.zone for row in study.streams] == ["Mill A", "Mill A", "mill a"]
    assert "'Mill A' and 'mill a' were taken as two zones" in caplog.text


def test_segments_join_in_any_order(load):
    for rows in itertools.permutations(["S,150,100,50", "S,100,100,900", "S,100,40,120", "S,30,20,5"]):
        streams = load("name,Ts,Tt,Q\n" + "\n".join(rows)).process_streams
        assert sorted([part.duty for part in stream.segments] for stream in streams) == [[5], [50, 900, 120]]
        assert {stream.name for stream in streams} == {"S", "S (2)"}


def test_namesakes_stay_apart_unless_they_join_in_one_zone(load):
    study = load("zone,name,Ts,Tt,Q\nA,S,150,100,1\nB,S,100,50,1\nA,C,40,140,1\nA,C,40,140,1")
    assert [stream.name for stream in study.process_streams] == ["A/S", "B/S", "C", "C (2)"]


def test_a_data_frame_is_a_table():
    pandas = pytest.importorskip("pandas")
    columns = {"Ts [K]": [423.15, 293.15], "Tt [K]": [323.15, 353.15], "CP": [2, None], "Q": [None, 90]}
    frame = pandas.DataFrame(columns, index=["H", "C"])
    steam = pandas.DataFrame([{"name": "steam", "kind": "Hot", "supply": 200, "price": 9}])
    study = hdnopt.Study(streams=frame, utilities=steam, dt_min=10)
    assert [(one.name, one.supply, one.duty) for one in study.process_streams] == [
        ("H", 150, 200),
        ("C", 20, 90),
    ]
    assert study.plant_utilities[0].target == 200
    with pytest.raises(hdnopt.InputError, match="DataFrame, row 2, column 'Q'"):
        hdnopt.Study(streams=frame.assign(Q=[None, -1]), dt_min=10)


VAST_ODS = (
    '<table:table table:name="A"><table:table-row table:number-rows-repeated="1000000">'
    '<table:table-cell table:number-columns-repeated="16000" office:value-type="float" office:value="1"/>'
    "</table:table-row></table:table>"
)
PAST_A_LIMIT = {
    "streams": lambda: HEAD + "H,9,5,1\n" * (limits.STREAMS_TO_TARGET + 1),
    "rows": lambda: HEAD + "H,9,5,1\n" * (3 * limits.STREAMS_TO_TARGET),
    "line": lambda: "," * (limits.LINE_CHARACTERS + 1),
    "xlsx": lambda: xlsx({"A": [["Ts"], *[[]] * 2000, [""] * 16_000 + [1]]}),
    "xlsb": lambda: xlsb({"A": [["Ts"], *[[]] * 1_000_000, [""] * 16_000 + [1]]}),
    "ods": lambda: ods_of(VAST_ODS),
}


@pytest.mark.parametrize("case", PAST_A_LIMIT)
def test_input_past_a_limit_is_refused(load, case):
    with pytest.raises(hdnopt.InputError, match=r"limit of|longer than"):
        load(PAST_A_LIMIT[case]())


def test_files_past_the_size_limit_are_refused(load, tmp_path, monkeypatch):
    with (tmp_path / "huge.csv").open("wb") as file:
        file.truncate(limits.FILE_BYTES + 1)
    with pytest.raises(hdnopt.InputError, match="larger than the limit of 200 MB"):
        hdnopt.load(tmp_path / "huge.csv")
    monkeypatch.setattr(limits, "FILE_BYTES", 1_000_000)
    with pytest.raises(hdnopt.InputError, match="unpacks to more than the limit"):
        load(archive({"xl/sharedStrings.xml": bytes(1_000_001)}))
