"""The .nl reader, on files that Pyomo writes, files written here, and damaged copies of them."""

import math
import random
import struct

import numpy as np
import pyomo.environ as pyo
import pytest

from hdnopt.solvers import ModelError
from hdnopt.solvers.checking import evaluate
from hdnopt.solvers.nl import read_nl
from hdnopt.solvers.tape import FUNCTIONS, NO_NODE, Op, TapeBuilder

HEADER = """{kind}3 1 1 0
 3 2 1 1 0
 1 1
 0 0
 2 2 2
 0 0 {arithmetic} 1
 1 0 0 0 0
 4 1
 0 0
 1 0 0 0 0
"""
# With d = 2 x0 + x1², maximise min(d, 7, x0) + 5 x2
# subject to 1 <= max(x0, x1) - d + x2 <= 4, x0 + x1 - x2 = 2.
RECORDS = [
    ("S", 0, 1, "priority"), ("", 2, 10),
    ("S", 4, 1, "scale"), ("", 0, 0.5),
    ("V", 3, 1, 0), ("", 0, 2.0), ("o", 77), ("v", 1),
    ("C", 0), ("o", 1), ("o", 12), ("", 2), ("v", 0), ("v", 1), ("v", 3),
    ("C", 1), ("n", 0.0),
    ("O", 0, 1), ("o", 11), ("", 3), ("v", 3), ("l", 7), ("v", 0),
    ("d", 1), ("", 0, 1.5),
    ("x", 1), ("", 1, 0.25),
    ("r",), ("0", 1.0, 4.0), ("4", 2.0),
    ("b",), ("2", -1.0), ("3",), ("0", 0.0, 1.0),
    ("k", 2), ("", 1), ("", 2),
    ("J", 0, 1), ("", 2, 1.0),
    ("J", 1, 3), ("", 0, 1.0), ("", 1, 1.0), ("", 2, -1.0),
    ("G", 0, 1), ("", 2, 5.0),
]  # fmt: skip


def as_text(records=RECORDS):
    lines = [letter + " " * letter.isdigit() + " ".join(map(str, fields)) for letter, *fields in records]
    return (HEADER.format(kind="g", arithmetic=0) + "\n".join(lines) + "\n").encode()


def as_binary(order="<"):
    def packed(field):
        if isinstance(field, str):
            return packed(len(field)) + field.encode()
        return struct.pack(order + ("i" if isinstance(field, int) else "d"), field)

    body = b"".join(letter.encode() + b"".join(map(packed, fields)) for letter, *fields in RECORDS)
    return HEADER.format(kind="b", arithmetic=1 if order == "<" else 2).encode() + body


def read(tmp_path, content):
    path = tmp_path / "model.nl"
    path.write_bytes(content)
    return read_nl(path)


@pytest.mark.parametrize(
    "content",
    [as_text(), as_text().replace(b"\n", b"\t# note\r\n"), as_binary("<"), as_binary(">")],
    ids=range(4),
)
def test_min_max_defined_variables_suffixes_and_ranges(tmp_path, content):
    tape = read(tmp_path, content)
    assert tape.maximize
    assert tape.lower.tolist() == [-1, -math.inf, 0]
    assert tape.upper.tolist() == [math.inf, math.inf, 1]
    assert tape.integer.tolist() == [False, False, True]
    assert np.array_equal(tape.start, [math.nan, 0.25, math.nan], equal_nan=True)
    at_point = evaluate(tape, np.array([8.0, 3.0, 1.0]))
    assert at_point.objective == 7 + 5
    assert at_point.misses.tolist() == [1 - (8 - 25 + 1), 10 - 2]


def test_a_file_from_pyomo_has_the_values_of_its_model(tmp_path):
    model = pyo.ConcreteModel()
    x = model.x = pyo.Var(range(3), bounds=(0, 2), initialize=[0.3, 0.6, 1.4])
    kinds = ["both", "row", "objective", "linear"]
    n = model.n = pyo.Var(kinds, domain=pyo.Integers, bounds=(-4, 9), initialize=2)
    model.switch = pyo.Var(domain=pyo.Binary, initialize=1)
    model.shared = pyo.Expression(expr=x[0] * n["both"] + 3 * x[1])
    functions = sum(getattr(pyo, name, abs)(x[2 if name == "acosh" else 0]) for name in FUNCTIONS)
    model.cost = pyo.Objective(
        expr=functions + model.shared**2 + x[1] ** n["objective"] + 4 * model.switch - 9
    )
    model.row = pyo.Constraint(expr=model.shared / n["row"] + n["linear"] <= -100)
    model.write(str(tmp_path / "model.nl"), io_options={"symbolic_solver_labels": True})
    tape = read_nl(tmp_path / "model.nl")
    variables = [model.find_component(name) for name in tape.names]
    assert tape.integer.tolist() == [variable.is_integer() for variable in variables]
    assert tape.row_names == ("row",)
    at_start = evaluate(tape, tape.start)
    assert at_start.objective == pytest.approx(pyo.value(model.cost), rel=1e-14)
    assert at_start.misses[0] == pytest.approx(pyo.value(model.row.body) + 100)


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        (("o", 77), ("o", 13), r"line 17: the operator 'floor' is not supported"),
        (("o", 77), ("o", 35), "'if-then-else' is not supported"),
        (("o", 77), ("o", 999), "'o999' is not supported"),
        (("v", 3), ("v", 4), "there is no variable 4"),
        (("n", 0.0), ("n", "nan"), "expected a finite number"),
        (("n", 0.0), ("n", "zero"), "expected a number, found 'zero'"),
        (("C", 1), ("C", 0), "constraint 0 is given twice"),
        (("4", 2.0), ("5", 1, 2), "complementarity"),
        (("S", 0, 1, "priority"), ("S", 0, 1, "sosno"), "special ordered sets"),
        (("d", 1), ("F", 0, 1, -1, "steam"), "imported function 'steam'"),
    ],
)
def test_what_is_beyond_the_tape_is_refused_by_name(tmp_path, old, new, message):
    with pytest.raises(ModelError, match=message):
        read(tmp_path, as_text([new if record == old else record for record in RECORDS]))


def test_a_missing_or_foreign_file_is_named(tmp_path):
    with pytest.raises(ModelError, match=r"absent\.nl"):
        read_nl(tmp_path / "absent.nl")
    with pytest.raises(ModelError, match=r"not an \.nl file"):
        read(tmp_path, b"minimize x;\n")


@pytest.mark.parametrize("content", [as_text(), as_binary()], ids=["text", "binary"])
def test_every_cut_is_noticed(tmp_path, content):
    for length in range(len(content)):
        with pytest.raises(ModelError, match=r"model\.nl"):
            read(tmp_path, content[:length])


@pytest.mark.parametrize("content", [as_text(), as_binary()], ids=["text", "binary"])
def test_a_damaged_file_gives_a_sound_tape_or_a_clear_error(tmp_path, content):
    generator = random.Random(1)
    pieces = [b"", b"\n", b" ", b"-", b"-1", b"0", b"9" * 12, b"9" * 400, b"1e999", b"nan", b"o54\n", b"\xff"]
    refused = 0
    for _ in range(1500):
        damaged = bytearray(content)
        for _ in range(generator.randint(1, 3)):
            place, other = generator.randrange(len(damaged)), generator.randrange(len(content))
            piece = generator.choice([*pieces, generator.randbytes(1), content[other : other + 20]])
            damaged[place : place + generator.randint(0, 3)] = piece
        try:
            tape = read(tmp_path, damaged)
        except ModelError:
            refused += 1
        else:
            assert (np.maximum(tape.left, tape.right) < np.arange(tape.node_count)).all()
            assert np.isfinite(tape.constant).all()
            assert not np.isnan([*tape.lower, *tape.upper, *tape.row_lower, *tape.row_upper]).any()
    assert 750 < refused < 1500


def test_depth_needs_no_recursion(tmp_path):
    place = RECORDS.index(("o", 77))
    tape = read(tmp_path, as_text(RECORDS[:place] + [("o", 41)] * 20_000 + RECORDS[place:]))
    assert (tape.op == Op.SIN).sum() == 20_000


def test_the_builder_merges_equal_expressions_and_drops_unused_ones():
    builder = TapeBuilder()
    x = builder.variable("x")
    builder.unary(Op.EXP, x)
    y = builder.variable("y")
    assert builder.binary(Op.MUL, x, y) == builder.binary(Op.MUL, y, x)
    builder.add_row(builder.unary(Op.SQRT, builder.constant(4)), {y: 1.0}, upper=5)
    builder.set_objective(builder.binary(Op.MUL, x, y))
    tape = builder.build()
    assert tape.op.tolist() == [Op.VAR, Op.VAR, Op.MUL]
    assert (tape.row_root[0], tape.row_upper[0]) == (NO_NODE, 3)
