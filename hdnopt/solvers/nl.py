"""Read an AMPL `.nl` file, text or binary, into a tape.

The format is described in D. M. Gay, "Writing .nl files" (2005).
"""

import math
import struct
from collections.abc import Callable
from os import PathLike
from pathlib import Path
from typing import NamedTuple

from hdnopt.solvers.contract import ModelError
from hdnopt.solvers.tape import NO_NODE, Op, Tape, TapeBuilder

__all__ = ["read_nl"]

_BINARY = {0: Op.ADD, 1: Op.SUB, 2: Op.MUL, 3: Op.DIV, 5: Op.POW, 76: Op.POW, 78: Op.POW}
_UNARY = {
    15: Op.ABS, 16: Op.NEG, 37: Op.TANH, 38: Op.TAN, 39: Op.SQRT, 40: Op.SINH, 41: Op.SIN, 42: Op.LOG10,
    43: Op.LOG, 44: Op.EXP, 45: Op.COSH, 46: Op.COS, 47: Op.ATANH, 49: Op.ATAN, 50: Op.ASINH, 51: Op.ASIN,
    52: Op.ACOSH, 53: Op.ACOS,
}  # fmt: skip
_LISTS = {11: Op.MIN, 12: Op.MAX, 54: Op.ADD}
_SQUARE = 77
_REFUSED = {
    4: "mod", 6: "less", 13: "floor", 14: "ceil", 20: "or", 21: "and", 22: "<", 23: "<=", 24: "==", 28: ">=",
    29: ">", 30: "!=", 34: "not", 35: "if-then-else", 48: "atan2", 55: "div", 56: "precision", 57: "round",
    58: "trunc", 59: "count", 60: "numberof", 61: "numberof", 62: "atleast", 63: "atmost",
    64: "piecewise-linear term", 65: "if-then-else", 66: "exactly", 70: "forall", 71: "exists",
    72: "implies", 73: "iff", 74: "alldiff",
}  # fmt: skip
_SOS_SUFFIXES = ("sos", "sosno")
_HEADER_FIELDS = (3, 2, 2, 3, 2, 5, 2, 2, 5)  # the least number on each line after the first


def read_nl(path: str | PathLike[str]) -> Tape:
    """The model of an `.nl` file, with its first objective.

    Names come from the `.col` and `.row` files beside it, if they fit. A file that is cut short, malformed or
    beyond the tape raises `ModelError`, naming the place and the cause.
    """
    path = Path(path)
    try:
        content = path.read_bytes()
    except OSError as error:
        raise ModelError(f"{path}: {error.strerror}") from None
    if content[:1] not in (b"g", b"b"):
        raise ModelError(f"{path}: not an .nl file, which starts with 'g' or 'b'")
    source: _TextSource | _BinarySource = _TextSource(content)
    try:
        assert isinstance(source, _TextSource)
        header = _read_header(source, len(content))
        if content[:1] == b"b":
            source = _BinarySource(content, source.offset(), header.big_endian)
        return _Reader(source, header, path).read()
    except ValueError as error:
        raise ModelError(f"{path}, {source.place()}: {error}") from None


class _TextSource:
    """A record is a line: an optional letter, then fields."""

    def __init__(self, content: bytes) -> None:
        *self._lines, self._unfinished = content.split(b"\n")
        self._count = 0
        self._fields: list[str] = []

    def place(self) -> str:
        return f"line {self._count}"

    def offset(self) -> int:
        return sum(len(line) + 1 for line in self._lines[: self._count])

    def at_end(self) -> bool:
        while self._count < len(self._lines) and not self._lines[self._count].partition(b"#")[0].strip():
            self._count += 1
        return self._count == len(self._lines) and not self._unfinished.strip()

    def record(self) -> None:
        self._count += 1
        if self._count > len(self._lines):
            raise ValueError("the file is cut short")
        self._fields = self._lines[self._count - 1].partition(b"#")[0].decode("latin-1").split()

    def letter(self) -> str:
        self.record()
        first = self.word()
        if first[1:]:
            self._fields.insert(0, first[1:])
        return first[0]

    def word(self) -> str:
        if not self._fields:
            raise ValueError("a field is missing")
        return self._fields.pop(0)

    def integer(self, code: str = "i") -> int:
        word = self.word()
        try:
            return int(word)
        except ValueError:
            raise ValueError(f"expected a whole number, found {word[:20]!r}") from None

    def number(self) -> float:
        word = self.word()
        try:
            return float(word)
        except ValueError:
            raise ValueError(f"expected a number, found {word[:20]!r}") from None

    def integers(self) -> list[int]:
        self.record()
        return [self.integer() for _ in range(len(self._fields))]


class _BinarySource:
    """The same records as packed bytes."""

    def __init__(self, content: bytes, offset: int, big_endian: bool) -> None:
        self._content = content
        self._offset = offset
        self._order = ">" if big_endian else "<"

    def place(self) -> str:
        return f"byte {self._offset}"

    def at_end(self) -> bool:
        return self._offset == len(self._content)

    def record(self) -> None:
        pass

    def letter(self) -> str:
        return self._take(1).decode("latin-1")

    def word(self) -> str:
        return self._take(self.integer()).decode("latin-1")

    def integer(self, code: str = "i") -> int:
        return struct.unpack(self._order + code, self._take(2 if code == "h" else 4))[0]

    def number(self) -> float:
        return struct.unpack(self._order + "d", self._take(8))[0]

    def _take(self, size: int) -> bytes:
        if not 0 <= size <= len(self._content) - self._offset:
            raise ValueError("the file is cut short")
        self._offset += size
        return self._content[self._offset - size : self._offset]


class _Header(NamedTuple):
    variables: int
    rows: int
    objectives: int
    integers: set[int]
    binaries: range
    row_entries: int
    objective_entries: int
    defined_variables: int
    big_endian: bool


def _read_header(source: _TextSource, file_size: int) -> _Header:
    source.record()
    lines = []
    for least in _HEADER_FIELDS:
        fields = source.integers()
        if len(fields) < least or min(fields) < 0:
            raise ValueError(f"this line of the header needs {least} counts, none negative")
        lines.append([*fields, 0, 0, 0, 0])
    sizes, nonlinear_rows, _, nonlinear, extras, discrete, entries, _, defined = lines
    variables, rows, objectives = sizes[:3]
    if max(variables, rows, objectives) > file_size:
        raise ValueError("the file is cut short: the header counts more than it can hold")
    if sizes[5]:
        raise ValueError("logical constraints are not supported")
    if nonlinear_rows[2]:
        raise ValueError("complementarity constraints are not supported")
    in_rows, in_objectives, in_both = nonlinear[:3]
    binary, linear_integer, integer_in_both, integer_in_rows, integer_in_objectives = discrete[:5]
    # The variables come in groups, each with its integers last.
    groups = [
        (in_both, integer_in_both),
        (in_rows, integer_in_rows),
        (max(in_rows, in_objectives), integer_in_objectives),
        (variables, binary + linear_integer),
    ]
    if any(not count <= end <= variables for end, count in groups):
        raise ValueError("the header's counts of nonlinear and integer variables do not add up")
    return _Header(
        variables=variables,
        rows=rows,
        objectives=objectives,
        integers={index for end, count in groups for index in range(end - count, end)},
        binaries=range(variables - linear_integer - binary, variables - linear_integer),
        row_entries=entries[0],
        objective_entries=entries[1],
        defined_variables=sum(defined),
        big_endian=extras[2] == 2,
    )


class _Reader:
    """Reads the segments that follow the header, in whatever order they come."""

    def __init__(self, source: _TextSource | _BinarySource, header: _Header, path: Path) -> None:
        self.source = source
        self.header = header
        self.path = path
        self.builder = TapeBuilder()
        names = _names(path.with_suffix(".col"), header.variables, header.variables, "x")
        self.nodes = {
            index: self.builder.variable(name, integer=index in header.integers)
            for index, name in enumerate(names)
        }
        self.row_roots: dict[int, int] = {}
        self.row_terms: dict[int, dict[int, float]] = {}
        self.objectives: dict[int, tuple[int, bool]] = {}
        self.objective_terms: dict[int, dict[int, float]] = {}
        self.row_ranges: list[tuple[float, float]] = []
        self.bounds: list[tuple[float, float]] = []
        self.start: dict[int, float] = {}

    def read(self) -> Tape:
        segments: dict[str, Callable[[], None]] = {
            "C": self.read_row,
            "O": self.read_objective,
            "V": self.read_defined_variable,
            "J": lambda: self.read_linear_part(self.row_terms, self.header.rows, "constraint"),
            "G": lambda: self.read_linear_part(self.objective_terms, self.header.objectives, "objective"),
            "r": lambda: self.read_ranges(self.row_ranges, self.header.rows),
            "b": lambda: self.read_ranges(self.bounds, self.header.variables),
            "x": lambda: self.start.update(self.pairs(self.count(), self.header.variables, "variable")),
            "d": self.skip_duals,
            "k": self.skip_column_counts,
            "S": self.skip_suffix,
            "F": self.refuse_function,
        }
        while not self.source.at_end():
            letter = self.source.letter()
            if letter not in segments:
                raise ValueError(f"unknown segment {letter!r}")
            segments[letter]()
        self.check_complete()
        return self.build()

    def check_complete(self) -> None:
        header = self.header
        for what, found, expected in (
            ("constraints", len(self.row_roots), header.rows),
            ("objectives", len(self.objectives), header.objectives),
            ("constraint ranges", len(self.row_ranges), header.rows),
            ("variable bounds", len(self.bounds), header.variables),
            ("constraint coefficients", sum(map(len, self.row_terms.values())), header.row_entries),
            (
                "objective coefficients",
                sum(map(len, self.objective_terms.values())),
                header.objective_entries,
            ),
        ):
            if found != expected:
                raise ValueError(f"the file is cut short or damaged: {found} {what} for {expected} announced")

    def build(self) -> Tape:
        header = self.header
        names = _names(self.path.with_suffix(".row"), header.rows, header.rows + header.objectives, "c")
        for row, (lower, upper) in enumerate(self.row_ranges):
            self.builder.add_row(self.row_roots[row], self.row_terms.get(row), lower, upper, names[row])
        root, maximize = self.objectives.get(0, (NO_NODE, False))
        self.builder.set_objective(root, self.objective_terms.get(0), maximize=maximize)
        tape = self.builder.build()
        for index, (lower, upper) in enumerate(self.bounds):
            binary = index in header.binaries
            tape.lower[index] = max(lower, 0.0) if binary else lower
            tape.upper[index] = min(upper, 1.0) if binary else upper
        for index, value in self.start.items():
            tape.start[index] = value
        return tape

    def count(self) -> int:
        count = self.source.integer()
        if count < 0:
            raise ValueError(f"a count is {count}")
        return count

    def index(self, size: int, what: str) -> int:
        index = self.source.integer()
        if not 0 <= index < size:
            raise ValueError(f"there is no {what} {index}")
        return index

    def finite(self) -> float:
        value = self.source.number()
        if not math.isfinite(value):
            raise ValueError(f"expected a finite number, found {value}")
        return value

    def pairs(self, count: int, size: int, what: str) -> dict[int, float]:
        pairs = {}
        for _ in range(count):
            self.source.record()
            index = self.index(size, what)
            if index in pairs:
                raise ValueError(f"{what} {index} is listed twice")
            pairs[index] = self.finite()
        return pairs

    def read_row(self) -> None:
        row = self.index(self.header.rows, "constraint")
        if row in self.row_roots:
            raise ValueError(f"constraint {row} is given twice")
        self.row_roots[row] = self.expression()

    def read_objective(self) -> None:
        index = self.index(self.header.objectives, "objective")
        if index in self.objectives:
            raise ValueError(f"objective {index} is given twice")
        maximize = self.index(2, "objective sense") == 1
        self.objectives[index] = (self.expression(), maximize)

    def read_defined_variable(self) -> None:
        size = self.header.variables + self.header.defined_variables
        index = self.index(size, "defined variable")
        if index in self.nodes:
            raise ValueError(f"variable {index} is defined twice")
        count = self.count()
        self.source.integer()  # which row or objective uses it
        terms = {self.node(other): factor for other, factor in self.pairs(count, size, "variable").items()}
        linear = self.builder.linear(terms)
        self.nodes[index] = self.builder.binary(Op.ADD, linear, self.expression())

    def read_linear_part(self, parts: dict[int, dict[int, float]], size: int, what: str) -> None:
        index = self.index(size, what)
        if index in parts:
            raise ValueError(f"the coefficients of {what} {index} are given twice")
        terms = self.pairs(self.count(), self.header.variables, "variable")
        parts[index] = {self.nodes[variable]: factor for variable, factor in terms.items()}

    def read_ranges(self, ranges: list[tuple[float, float]], count: int) -> None:
        for _ in range(count):
            kind = self.source.letter()
            if kind == "5":
                raise ValueError("complementarity constraints are not supported")
            if kind not in "01234":
                raise ValueError(f"unknown kind of range {kind!r}")
            lower = self.source.number() if kind in "024" else -math.inf
            upper = self.source.number() if kind in "01" else lower if kind == "4" else math.inf
            if not (lower < math.inf and upper > -math.inf):
                raise ValueError(f"a range is [{lower}, {upper}]")
            ranges.append((lower, upper))

    def skip_duals(self) -> None:
        self.pairs(self.count(), self.header.rows, "constraint")

    def skip_column_counts(self) -> None:
        for _ in range(self.count()):
            self.source.record()
            self.source.integer()

    def skip_suffix(self) -> None:
        is_real = self.source.integer() & 4
        count = self.count()
        if self.source.word() in _SOS_SUFFIXES and count:
            raise ValueError("special ordered sets are not supported")
        for _ in range(count):
            self.source.record()
            self.source.integer()
            self.source.number() if is_real else self.source.integer()

    def refuse_function(self) -> None:
        for _ in range(3):
            self.source.integer()
        raise ValueError(f"the imported function {self.source.word()!r} is not supported")

    def node(self, index: int) -> int:
        if index not in self.nodes:
            raise ValueError(f"there is no variable {index}")
        return self.nodes[index]

    def expression(self) -> int:
        """Read an expression in prefix order, with a stack so that depth does not matter."""
        waiting: list[tuple[int, int, list[int]]] = []  # operator, its number of operands, those read so far
        while True:
            letter = self.source.letter()
            if letter == "o":
                code = self.source.integer()
                waiting.append((code, self.arity(code), []))
                continue
            node = self.leaf(letter)
            while waiting:
                code, arity, operands = waiting[-1]
                operands.append(node)
                if len(operands) < arity:
                    break
                waiting.pop()
                node = self.apply(code, operands)
            else:
                return node

    def leaf(self, letter: str) -> int:
        if letter == "v":
            return self.node(self.source.integer())
        if letter == "n":
            return self.builder.constant(self.finite())
        if letter in "sl":
            return self.builder.constant(float(str(self.source.integer("h" if letter == "s" else "i"))))
        raise ValueError(f"expected an operator, a variable or a number, found {letter!r}")

    def arity(self, code: int) -> int:
        if code in _BINARY:
            return 2
        if code in _UNARY or code == _SQUARE:
            return 1
        if code not in _LISTS:
            raise ValueError(f"the operator {_REFUSED.get(code, f'o{code}')!r} is not supported")
        self.source.record()
        count = self.count()
        if count == 0:
            raise ValueError("a sum, min or max has no operands")
        return count

    def apply(self, code: int, operands: list[int]) -> int:
        if code in _UNARY:
            return self.builder.unary(_UNARY[code], operands[0])
        if code == _SQUARE:
            return self.builder.power(operands[0], 2)
        op = _BINARY[code] if code in _BINARY else _LISTS[code]
        result = operands[0]
        for operand in operands[1:]:
            result = self.builder.binary(op, result, operand)
        return result


def _names(path: Path, count: int, line_count: int, prefix: str) -> list[str]:
    """The first `count` names of a name file with `line_count` distinct lines, or else numbered names."""
    try:
        names = path.read_text("utf-8").splitlines()
    except (OSError, UnicodeError):
        names = []
    if len(names) == len(set(names)) == line_count:
        return names[:count]
    return [f"{prefix}{index}" for index in range(count)]
