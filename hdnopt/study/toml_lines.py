"""Find the line on which each key of a TOML text stands, which `tomllib` does not tell."""

import re
from collections import Counter

Place = tuple[str | int, ...]

_TOKEN = re.compile(
    r'''"""(?:\\.|[^\\])*?"{3,5}|\'\'\'.*?'{3,5}|"(?:\\.|[^"\\])*"|'[^']*'|#[^\n]*|[\n\[\]{},=]|[^\s\[\]{},=#"']+''',
    re.DOTALL,
)


def key_lines(text: str) -> dict[Place, int]:
    """The first line of every key, table and array item of valid TOML, by its path from the top."""
    lines: dict[Place, int] = {}
    repeats: Counter[Place] = Counter()  # of each [[table]] so far
    table: Place = ()
    open_values: list[tuple[Place, int | None]] = []  # an array with its position, or an inline table
    key: list[str] = []
    value: Place | None = None  # what the next value belongs to; None while a key is read
    brackets, line = 0, 1

    def record(place: Place) -> Place:
        for length in range(1, len(place) + 1):
            lines.setdefault(place[:length], line)
        return place

    for token in _TOKEN.findall(text):
        if token[0] == "#":
            continue
        if token == "\n":
            if not open_values:
                key, value, brackets = [], None, 0
        elif token == ",":
            parent, position = open_values.pop()
            open_values.append((parent, None if position is None else position + 1))
            key, value = [], None if position is None else (*parent, position + 1)
        elif token in ("]", "}") and open_values:
            value = open_values.pop()[0]
        elif value is not None:
            record(value)
            if token in ("[", "{"):
                open_values.append((value, 0 if token == "[" else None))
                key, value = [], (*value, 0) if token == "[" else None
        elif token == "=":
            value = record((*(open_values[-1][0] if open_values else table), *key))
        elif token == "[":
            brackets += 1
        elif token == "]":
            if key:
                table, key = record(_table_place(key, brackets == 2, repeats)), []
        else:
            key += [token[1:-1]] if token[0] in "\"'" else [part for part in token.split(".") if part]
        line += token.count("\n")
    return lines


def _table_place(key: list[str], is_repeated: bool, repeats: Counter[Place]) -> Place:
    place: Place = ()
    for count, part in enumerate(key, 1):
        place += (part,)
        if is_repeated and count == len(key):
            repeats[place] += 1
        if repeats[place]:
            place += (repeats[place] - 1,)
    return place
