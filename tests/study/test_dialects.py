"""A random stream table, written in a random dialect, reads back as it was or stops; it is never misread."""

import csv
import io
import random

import pytest
from workbook_writers import WRITERS

import hdnopt

HEADINGS = {
    "name": ["name", "Stream", "Stream name", "Description"],
    "supply": ["supply", "Ts", "T_in", "Supply Temp", "TSUPPLY", "Inlet temperature"],
    "target": ["target", "Tt", "T_out", "Target Temp.", "TTARGET"],
    "cp": ["CP", "mCp", "FCp", "Flow heat capacity"],
    "duty": ["duty", "ΔH", "Q", "Heat load", "delta H"],
    "h": ["h", "HTC", "Film coefficient"],
    "dt_cont": ["dt_cont", "ΔTcont", "∆T cont"],
    "zone": ["zone", "Process Zone", "Subsystem"],
}
TEMPERATURES = {"°C": (1, 0), "degC": (1, 0), "K": (1, -273.15), "°F": (1 / 1.8, -32 / 1.8)}
UNITS = {
    "supply": TEMPERATURES,
    "target": TEMPERATURES,
    "cp": {"kW/K": (1, 0), "kW/°C": (1, 0), "MW/K": (1000, 0), "Btu/h/°F": (5.275279e-4, 0)},
    "duty": {"kW": (1, 0), "MW": (1000, 0), "MMBtu/h": (293.07107, 0), "GJ/h": (277.77778, 0)},
    "h": {"kW/m²K": (1, 0), "W/(m2 K)": (1e-3, 0), "Btu/h ft2 F": (5.678263e-3, 0)},
    "dt_cont": {"K": (1, 0), "°C": (1, 0), "°F": (1 / 1.8, 0)},
}
NAMES = ["Feed", "Réacteur", "Brüden", 'The "big" one', "Oil, crude", "a;b", "-A1", "Total condenser"]


def random_table(draw, decimals):
    """The rows of cells, headings first, and what each stream is in the bare units."""
    keys = [
        "name",
        "supply",
        "target",
        draw.choice(["cp", "duty"]),
        *draw.sample(["h", "dt_cont", "zone"], 2),
    ]
    draw.shuffle(keys)
    units = {key: draw.choice(list(UNITS[key])) for key in keys if key in UNITS}
    units["target"] = units["supply"]
    case = draw.choice([str, str.upper, str.lower])
    headings = [case(draw.choice(HEADINGS[key])) for key in keys]
    style = draw.choice(["{} [{}]", "{} ({})", "{}[{}]", "{} / {}", "below"])
    if style == "below":
        rows = [[*headings, "Remarks"], [*(units.get(key, "") for key in keys), ""]]
    else:
        pairs = zip(headings, keys, strict=True)
        rows = [[*(style.format(one, units[key]) if key in units else one for one, key in pairs), "Remarks"]]
    expected = []
    for number in range(draw.randint(1, 6)):
        cells = {"name": f"{draw.choice(NAMES)} {number}", "zone": draw.choice(["North", "Süd"])}
        ends = draw.sample(range(10 if units["supply"] == "K" else -60, 1400, 3), 2)
        sizes = {"supply": ends[0], "target": ends[1], "cp": draw.randint(1, 5000), "h": draw.randint(1, 9)}
        sizes |= {"duty": draw.randint(1, 3_000_000), "dt_cont": draw.randint(1, 20)}
        cells |= {key: round(size + draw.random(), decimals) for key, size in sizes.items()}
        rows.append([*(cells[key] for key in keys), draw.choice(["", "see P&ID 12", "rev. 2, checked"])])
        scales = {key: UNITS[key][unit] for key, unit in units.items()}
        expected.append(
            {
                key: cells[key] * scales[key][0] + scales[key][1] if key in units else cells[key]
                for key in keys
            }
        )
    for _ in range(draw.randint(0, 2)):
        rows.insert(draw.randint(0, len(rows)), [])
    return draw.choice([[], [["Plant data, rev. 3"]], [["Site", "Mill 2"], []]]) + rows, expected


def as_text(draw, rows, decimals):
    delimiter = draw.choice(",;\t|")
    mark = "." if delimiter == "," and decimals == 3 else draw.choice(".,")
    group = draw.choice(["", "", " ", "\u202f", "'", "," if mark == "." else "."])
    if (delimiter, group, decimals) in ((",", ".", 0), ("\t", ".", 0), ("|", ".", 0)):
        group = ""  # nothing in such a file shows that 1.234 is not what it seems
    spelling = str.maketrans({".": mark, ",": group, "-": draw.choice("-−")})
    pad = draw.choice(["", " "])
    text = io.StringIO()
    ends = draw.choice(["\n", "\r\n", "\r"])
    writer = csv.writer(
        text, delimiter=delimiter, lineterminator=ends, quoting=draw.choice([0, csv.QUOTE_ALL])
    )
    for row in rows:
        cells = (
            cell if isinstance(cell, str) else f"{cell:,.{decimals}f}".translate(spelling) for cell in row
        )
        writer.writerow(pad + cell + pad for cell in cells)
    try:
        return text.getvalue().encode(draw.choice(["utf-8", "utf-8-sig", "utf-16", "utf-16-be", "cp1252"]))
    except UnicodeEncodeError:
        return text.getvalue().encode("utf-32")


def assert_reads_as(path, expected):
    rows = hdnopt.load(path, dt_min=10).streams
    assert len(rows) == len(expected)
    for row, values in zip(rows, expected, strict=True):
        for key, value in values.items():
            assert getattr(row, key) == (
                value if isinstance(value, str) else pytest.approx(value, abs=1e-9, rel=1e-6)
            )


@pytest.mark.parametrize("seed", range(8))
def test_text_in_any_dialect_reads_back(tmp_path, seed):
    draw, path = random.Random(seed), tmp_path / "streams.csv"
    for _ in range(50):
        decimals = draw.choice([1, 2, 4])
        rows, expected = random_table(draw, decimals)
        path.write_bytes(as_text(draw, rows, decimals))
        assert_reads_as(path, expected)


@pytest.mark.parametrize("decimals", [0, 3])
def test_numbers_like_1_234_are_read_right_or_called_ambiguous(tmp_path, decimals):
    draw, path, read = random.Random(decimals), tmp_path / "streams.csv", 0
    for _ in range(150):
        rows, expected = random_table(draw, decimals)
        path.write_bytes(as_text(draw, rows, decimals))
        try:
            assert_reads_as(path, expected)
            read += 1
        except hdnopt.InputError as error:
            assert "is ambiguous" in str(error)
    assert read > 100


@pytest.mark.parametrize("suffix", WRITERS)
def test_workbooks_read_back(tmp_path, suffix):
    draw, path = random.Random(suffix), tmp_path / f"streams.{suffix}"
    for _ in range(15):
        rows, expected = random_table(draw, 3)
        path.write_bytes(WRITERS[suffix]({"Cover": [["Heat study"]], "Data": rows}))
        assert_reads_as(path, expected)


@pytest.mark.parametrize("suffix", ["csv", "toml", "xlsx", "ods"])
def test_a_damaged_file_gives_a_study_or_a_message(tmp_path, suffix):
    draw, path = random.Random(suffix), tmp_path / f"streams.{suffix}"
    study = b'dt_min = 5\nstreams = [{name = "H", supply = "400 K", target = 20, cp = 2}]\n'
    study += b"[synthesis]\nstages = 2\n"
    refused = 0
    for _ in range(20 if suffix in WRITERS else 300):
        rows, _ = random_table(draw, 1)
        whole = WRITERS[suffix]({"Data": rows}) if suffix in WRITERS else as_text(draw, rows, 1)
        content = bytearray(study if suffix == "toml" else whole)
        for _ in range(draw.randint(1, 4)):
            start = draw.randrange(len(content))
            content[start : start + draw.randint(0, 6)] = bytes([draw.choice(b'"[]{},;=\n\0\xff.-e9 ')])
        path.write_bytes(content)
        try:
            hdnopt.load(path, dt_min=10)
        except hdnopt.InputError as error:
            assert path.name in str(error)
            refused += 1
    assert refused
