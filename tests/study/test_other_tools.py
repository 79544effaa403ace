"""One plant, the four streams of Linnhoff and Hindmarsh (1983), in the layout of each tool."""

import json

import pytest
from workbook_writers import WRITERS

import hdnopt

PLANT = [("a", 150, 60, 2), ("b", 90, 60, 8), ("c", 20, 125, 2.5), ("d", 25, 100, 3)]
STREAM_DATA = [
    ["Process Zone", "Stream", "TS", "TT", "ΔH", "ΔTcont", "HTC"],
    ["", "", "°C", "°C", "kW", "°C", "kW/m2/°C"],
    *(
        [{"a": "Mill", "c": "Dryer"}.get(name, ""), name, s, t, cp * abs(s - t), 10, 1]
        for name, s, t, cp in PLANT
    ),
]
UTILITY_DATA = [
    ["Utility", "Type", "Ts", "Tt", "ΔTcont", "Price", "HTC"],
    ["", "", "°C", "°C", "°C", "$/MWh", "kW/m2/°C"],
    ["LPS", "Both", 180, "", 10, 10, 5],
    ["CW", "Cold", 10, 20, 10, 1, 1],
]


def text(rows, delimiter=","):
    return "\n".join(delimiter.join(map(str, row)) for row in rows)


def assert_targets(study):
    targets = hdnopt.target(study)
    assert (targets.hot_utility, targets.cold_utility) == pytest.approx((107.5, 40))


def assert_openpinch(study):
    assert_targets(study)
    assert [stream.zone for stream in study.process_streams] == ["Mill", "Mill", "Dryer", "Dryer"]
    assert [(one.name, one.kind, one.supply, one.target, one.price) for one in study.plant_utilities] == [
        ("LPS (hot)", "hot", 180, 180, pytest.approx(87.6)),
        ("LPS (cold)", "cold", 180, 180, pytest.approx(87.6)),
        ("CW", "cold", 10, 20, pytest.approx(8.76)),
    ]


@pytest.mark.parametrize("suffix", WRITERS)
def test_openpinch_workbook(tmp_path, suffix, caplog):
    path = tmp_path / f"plant.{suffix}"
    path.write_bytes(
        WRITERS[suffix]({"Copy": STREAM_DATA[:3], "Stream Data": STREAM_DATA, "Utility Data": UTILITY_DATA})
    )
    assert_openpinch(hdnopt.load(path))
    assert "8,760 hours" in caplog.text
    assert_openpinch(hdnopt.Study(streams=path, utilities=path))


def test_openpinch_pair_of_csv_files(tmp_path):
    (tmp_path / "streams.csv").write_text(text(STREAM_DATA), "utf-8")
    (tmp_path / "utilities.csv").write_text(text(UTILITY_DATA), "utf-8")
    assert_openpinch(hdnopt.load(tmp_path / "streams.csv"))
    assert_openpinch(hdnopt.load(tmp_path))


def test_openpinch_json(tmp_path):
    streams = [
        {
            "zone": zone or None,
            "name": name,
            "t_supply": {"value": supply + 273.15, "unit": "K"},
            "t_target": target,
        }
        | {
            "heat_flow": {"value": duty / 1000, "units": "MW"},
            "dt_cont": {"value": 10, "unit": "degC"},
            "htc": None,
        }
        for zone, name, supply, target, duty, *_ in STREAM_DATA[2:]
    ]
    streams.append(streams[0] | {"name": "spare", "active": False})
    utilities = [
        {
            "name": "LPS",
            "type": "Both",
            "t_supply": 180,
            "t_target": {"value": None, "unit": "degC"},
            "price": 10,
        },
        {
            "name": "CW",
            "type": "Cold",
            "t_supply": 20,
            "t_target": 10,
            "price": {"value": 1, "unit": "$/MWh"},
        },
    ]
    path = tmp_path / "plant.json"
    path.write_text(json.dumps({"streams": streams, "utilities": utilities, "options": {}}))
    assert_openpinch(hdnopt.load(path))
    streams[1]["heat_flow"] = {"values": [1, 2], "unit": "kW"}
    path.write_text(json.dumps({"streams": streams}))
    with pytest.raises(hdnopt.InputError, match="streams, row 2: heat_flow must be one number"):
        hdnopt.load(path)


def test_openpinch_tells_an_isothermal_stream_by_its_sign(tmp_path):
    path = tmp_path / "plant.csv"
    path.write_text(
        text([*STREAM_DATA[:2], ["Z", "v", 99, 99, -5, 1, 1], ["", "w", 80, 80, 7, 1, 1]]), "utf-8"
    )
    assert [(one.kind, one.duty) for one in hdnopt.load(path).process_streams] == [("hot", 5), ("cold", 7)]


def openhens(plant):
    lead = ["Number", "Subsystem", "Description", "Designation"]
    return [
        [*lead, "Supply Temp", "Target Temp", "Flow heat capacity", "HTC", "Stream cost"],
        ["", "", "", "", "T_in", "T_out", "f", "htc", "_cost"],
        ["", "", "", "", "K", "K", "kW/K", "kW/m2-K", "$/kW-y"],
        *(
            [n, "Mill", name, "Hot" if s > t else "Cold", s + 273, t + 273, cp, 1, 0]
            for n, (name, s, t, cp) in enumerate(plant)
        ),
        [1, "Utility", "Steam", "Hot Utility", 473, 473, "", 5, 90],
        [1, "Utility", "Water", "Cold Utility", 283, 293, 0, 1, 12],
        [1, "Utility", "Grid", "Electricity", 0, 0, 0, 0, 900],
        [""] * 9,
        [*lead, "HX unit cost", "HX area coefficient", "HX area exponent", "", ""],
        ["", "", "", "", "unit_cost", "_coeff", "A_exp", "", ""],
        ["", "", "", "", "$/y", "$/m2-y", "", "", ""],
        [1, "Mill", "Recovery", "Exchange", 4000, 120, 0.8, "", ""],
        [1, "Utility", "Heater", "Heating", 5000, 130, 0.9, "", ""],
        [1, "Utility", "Cooler", "Cooling", 3000, 110, 1, "", ""],
    ]


@pytest.mark.parametrize("delimiter", ",;")
def test_openhens(tmp_path, delimiter):
    path = tmp_path / "plant.csv"
    path.write_text(text(openhens(PLANT), delimiter))
    study = hdnopt.load(path, dt_min=20)
    assert_targets(study)
    assert study.process_streams[0].supply == 149.85
    assert [(one.name, one.price) for one in study.plant_utilities] == [("Steam", 90), ("Water", 12)]
    assert [study.costs.law(role)(1) for role in ("exchanger", "heater", "cooler")] == [4120, 5130, 3110]
    assert hdnopt.Study(utilities=path).utilities == study.utilities


def test_openhens_rows_of_one_description_are_separate_streams(tmp_path):
    path = tmp_path / "plant.csv"
    path.write_text(text(openhens([("N", 200, 150, 1), ("N", 150, 90, 4)])))
    assert [stream.name for stream in hdnopt.load(path, dt_min=5).process_streams] == ["N H1", "N H2"]


def test_comphens_asks_for_its_temperature_unit(tmp_path):
    headings = [
        *(
            "Stream",
            "Type [H, C, HU or CU]",
            "Supply Temperature T_in [C or K]",
            "Target Temperature T_out [C or K]",
        ),
        *(
            "Heat Capacity mCp [kW/C or kW/K]",
            "Heat transfer coefficient h [kW/m2C or kW/m2K]",
            "Cost [$/kW]",
        ),
    ]
    rows = [[name, "H" if s > t else "C", s, t, cp, 0.5, ""] for name, s, t, cp in PLANT]
    rows += [["ST", "HU", 200, 199, "", 2, 80], ["CW", "CU", 10, 20, "", 1, 20]]
    path = tmp_path / "plant.xlsx"
    path.write_bytes(WRITERS["xlsx"]({"Sheet1": [headings, *rows]}))
    with pytest.raises(hdnopt.InputError, match=r"left open as 'C or K'.*--temperature-unit"):
        hdnopt.load(path, dt_min=20)
    study = hdnopt.load(path, dt_min=20, temperature_unit="C")
    assert_targets(study)
    assert [(one.kind, one.h, one.price) for one in study.plant_utilities] == [
        ("hot", 2, 80),
        ("cold", 1, 20),
    ]


def test_pypinch(tmp_path):
    path = tmp_path / "plant.csv"
    path.write_text("Tmin, 20,\nCP, TSUPPLY, TTARGET\n" + text([(cp, s, t) for _, s, t, cp in PLANT], ", "))
    study = hdnopt.load(path)
    assert_targets(study)
    assert [stream.name for stream in study.process_streams] == ["H1", "H2", "C1", "C2"]
    assert hdnopt.load(path, dt_min=5).dt_min == 5
