import pickle
import tomllib

import openpyxl
import pytest

import hdnopt
from hdnopt.study import limits
from hdnopt.study.examples import cases_folder, copy_case, list_cases
from hdnopt.study.toml_lines import key_lines

STUDY = """\
name = "Usine à gaz"
dt_min = 10
streams = [
  { name = "H1", supply = "150 °C", target = 50, cp = 2 },  # a [remark], with = signs
  { name = "C1", supply = 20, target = 80, duty = 90 },
]

[[utilities]]
name = "steam"
kind = "hot"
supply = 200

[[utilities]]
name = "water"
kind = "Cold"
supply = 10
price = 5

[costs]
exchanger = { fixed = 100, per_area = 10 }

[synthesis]
forbidden = [["H1", "C1"]]
"""


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "utf-16-le", "cp1252"])
@pytest.mark.parametrize("line_end", ["\n", "\r\n", "\r"])
def test_a_study_opens_however_it_was_saved(tmp_path, encoding, line_end):
    path = tmp_path / "s.TOML"
    path.write_bytes(STUDY.replace("\n", line_end).encode(encoding))
    study = hdnopt.load(path)
    assert study == hdnopt.Study(**tomllib.loads(STUDY))
    assert (study.name, study.streams[0].supply, study.utilities[0].target) == ("Usine à gaz", 150, 200)


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("dt_min = 10", "dtmin = 10", "line 2: dtmin: is not a known key; did you mean 'dt_min'?"),
        ("dt_min = 10", "", "dt_min: is needed, because stream 'H1' has no dt_cont"),
        ("dt_min = 10", "dt_min = -1", "line 2: dt_min: must not be negative, but is -1"),
        ("dt_min = 10", "dt_min = nan", "line 2: dt_min: must be a finite number"),
        ("dt_min = 10", "dt_min = 10,5", "with a decimal point"),
        ("dt_min = 10", "dt_min = 10 K", "put a number with a unit in quotes"),
        ('"steam"', "“steam”", "use straight quotes"),
        (
            "supply = 20,",
            "suply = 20,",
            "line 5: streams['C1'].suply: is not a known key; did you mean 'supply'?",
        ),
        ("supply = 20,", "T_in = 20,", "did you mean 'supply'?"),
        ("supply = 20,", "", "line 5: streams['C1'].supply: is missing"),
        ("supply = 20,", "supply = -280,", "streams['C1'].supply: -280 is not above absolute zero"),
        ("supply = 20,", "supply = [20],", "streams['C1'].supply: must be a number, not a list"),
        ("duty = 90", 'duty = "90 kg"', "line 5: streams['C1'].duty: 'kg' cannot be converted to kW"),
        ("duty = 90", "duty = 90, cp = 2", "line 5: streams['C1']: duty gives 90 kW but cp gives 120 kW"),
        (", duty = 90", "", "streams['C1']: give cp, duty"),
        ("price = 5", "price = inf", "line 17: utilities['water'].price: must be a finite number"),
        ("supply = 200", "supply = 200\nprice = -1", "line 8: utilities['steam']: price is -1"),
        ('"water"', '"H1"', "line 13: utilities['H1']: the name 'H1' is also that of a stream"),
        (
            "per_area",
            "perarea",
            "line 20: costs.exchanger.perarea: is not a known key; did you mean 'per_area'?",
        ),
        ("fixed = 100", "fixed = -1", "costs.exchanger.fixed: must not be negative"),
        ("[costs]", "[cost]", "line 19: cost: is not a known key; did you mean 'costs'?"),
        ("[synthesis]", "[synthesis]\nambient = 5", "must stand above the first [section]"),
        ("[synthesis]", '[synthesis]\nmethod = "aneal"', "not 'aneal'; did you mean 'anneal'?"),
        ("[synthesis]", "[synthesis]\nstages = 2.5", "line 23: synthesis.stages: must be a whole number"),
        (
            '"H1", "C1"',
            '"h1", "C1"',
            "line 23: synthesis.forbidden[1]: 'h1' is no stream or utility; did you mean 'H1'?",
        ),
        ('"H1", "C1"', '"C1", "H1"', "'C1' is cold, but a match is [hot, cold]"),
        ("[synthesis]", '[synthesis]\nrequired = [["H1", "C1"]]', "this match is also forbidden"),
        ("dt_min = 10", "dt_min = " + "[" * 100_000, "nested too deeply"),
    ],
    ids=lambda value: value[:24],
)
def test_a_fault_gets_one_line_that_names_it(tmp_path, old, new, message):
    path = tmp_path / "s.toml"
    path.write_text(STUDY.replace(old, new), "utf-8")
    with pytest.raises(hdnopt.InputError) as raised:
        hdnopt.load(path)
    assert str(raised.value).startswith(str(path))
    assert message in str(raised.value)
    assert "\n" not in str(raised.value)


def test_a_table_is_found_beside_its_study_and_named_in_its_faults(tmp_path):
    (tmp_path / "data").mkdir()
    study, table = tmp_path / "s.toml", tmp_path / "data" / "t.csv"
    study.write_text("dt_min = 10\nstreams = 'data\\t.csv'")
    with pytest.raises(hdnopt.InputError, match=r"t\.csv: no such file"):
        hdnopt.load(study)
    table.write_text("Ts,Tt,Q\n400,300,2")
    assert hdnopt.load(study, heat_unit="MW").streams[0].duty == 2000
    table.write_text("Ts,Tt,Q\n400,300,x")
    with pytest.raises(hdnopt.InputError, match=r"t\.csv, row 2, column 'Q'"):
        hdnopt.load(study)


def test_too_many_streams_are_refused(tmp_path):
    row = {"name": "H", "supply": 9, "target": 5, "cp": 1}
    with pytest.raises(hdnopt.InputError, match="limit of 100,000"):
        hdnopt.Study(dt_min=1, streams=[row] * (limits.STREAMS_TO_TARGET + 1))
    path = tmp_path / "s.toml"
    path.write_text("[[streams]]\nsupply = 9\n" * (limits.STREAMS_TO_TARGET + 1))
    with pytest.raises(hdnopt.InputError, match="limit of 100,000"):
        hdnopt.load(path)


def places(value, place=()):
    parts = value.items() if isinstance(value, dict) else enumerate(value) if isinstance(value, list) else ()
    for key, part in parts:
        yield (*place, key)
        yield from places(part, (*place, key))


def test_every_key_of_every_case_is_found_on_its_line():
    for path in cases_folder().glob("*.toml"):
        text = path.read_text("utf-8")
        lines, written = key_lines(text), text.split("\n")
        assert set(lines) == set(places(tomllib.loads(text)))
        assert all(
            place[-1] in written[line - 1] for place, line in lines.items() if isinstance(place[-1], str)
        )


def test_every_case_opens_from_its_copy(tmp_path):
    for case in list_cases().cases[:-1]:
        study = hdnopt.load(copy_case(case.name, tmp_path / case.name).study)
        assert pickle.loads(pickle.dumps(study)).process_streams == study.process_streams
        assert study.name == case.title


def test_a_copy_overwrites_nothing(tmp_path):
    (tmp_path / "large-process.csv").write_text("mine")
    with pytest.raises(hdnopt.InputError, match="is there already"):
        copy_case("large-process", tmp_path)
    assert [(path.name, path.read_text()) for path in tmp_path.iterdir()] == [("large-process.csv", "mine")]
    with pytest.raises(hdnopt.InputError, match="did you mean 'aromatics-9sp'"):
        copy_case("aromatic-9sp", tmp_path)


def test_the_template_opens_once_it_is_filled_in(tmp_path, caplog):
    path = copy_case("template", tmp_path).study
    book = openpyxl.load_workbook(path)
    book["Streams"]["B1"] = 10
    book["Streams"].append(["H", None, None, 200, 100, None, 1000, 1])
    book["Streams"].append(["C", None, "cold", 50, 100, 8, None, 1, None, "no"])
    book.save(path)
    study = hdnopt.load(path)
    assert (hdnopt.target(study).cold_utility, study.utilities, study.costs) == (600, (), None)
    book["Utilities"].append(["water", "cold", 10, 20, 1, 6])
    for cell, value in {"B2": 2000, "C2": 70, "D2": 1}.items():
        book["Costs"][cell] = value
    book.save(path)
    study = hdnopt.load(path)
    assert (study.plant_utilities[0].price, study.costs.law("cooler")(10)) == (6, 2700)
    assert not caplog.text
