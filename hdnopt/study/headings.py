"""Recognise a column by its heading, in any spelling, and take the unit out of it."""

import math
import re
import unicodedata
from collections.abc import Sequence
from dataclasses import dataclass

from hdnopt.study.conversion import usual_conversion

_BRACKETS = re.compile(r"\[(.*)\]|\((.*)\)|\{(.*)\}", re.DOTALL)
_GAP = re.compile(r"\s+in\s+|\s*[,/:_]\s*|\s+|(?=°)", re.IGNORECASE)
_LONGEST = 120


@dataclass(frozen=True)
class Column:
    """A column to look for, under its `key` or an alias, whatever the case, spaces and punctuation.

    `unit` is the bare unit of its numbers, "" for plain numbers (the heading's unit is then only reported),
    and None for text. Where two headings fit, the earlier alias wins. A value as large as `ceiling` is
    absurd, which can tell a decimal mark from a thousands separator.
    """

    key: str
    aliases: Sequence[str] = ()
    unit: str | None = None
    required: bool = False
    ceiling: float = math.inf


@dataclass(frozen=True)
class Match:
    """A heading's column, the unit that it names, and the rank of the alias that it uses."""

    column: Column
    unit: str
    rank: int


def simplified(heading: str) -> str:
    """Lower-case letters, digits and `%` alone. A delta, or the `?` that a code page left of it, is `d`."""
    text = unicodedata.normalize("NFKD", heading).casefold()
    return re.sub(r"[^\w%]|_", "", re.sub(r"delta|[δ∆△]|^[?\ufffd](?=[ht])", "d", text))


class Vocabulary:
    """The headings of a set of columns."""

    def __init__(self, columns: Sequence[Column]) -> None:
        self._meanings: dict[str, list[tuple[Column, int]]] = {}
        for column in columns:
            for rank, alias in enumerate((column.key, *column.aliases)):
                self._meanings.setdefault(simplified(alias), []).append((column, rank))

    def match(self, heading: str, unit_below: str = "") -> Match | None:
        """The column that a heading names. Where two share an alias, the unit decides."""
        if len(heading) > _LONGEST:
            return None
        for name, unit, bracketed in _ways_to_read(heading):
            meanings = self._lookup(name)
            stated = unit or unit_below
            fitting = [one for one in meanings if stated and usual_conversion(stated, one[0].unit or "")]
            if fitting or (meanings and (bracketed or not unit)):
                column, rank = (fitting or meanings)[0]
                return Match(column, unit, rank)
        return None

    def _lookup(self, name: str) -> list[tuple[Column, int]]:
        if found := self._meanings.get(simplified(name)):
            return found
        words = name.split()
        for cut in range(1, len(words)):  # a name and then its symbol, as in "Supply temperature T_in"
            first, second = (
                self._meanings.get(simplified("".join(part)), []) for part in (words[:cut], words[cut:])
            )
            if found := [one for one in first if any(one[0] is other for other, _ in second)]:
                return found
        return []


def _ways_to_read(heading: str) -> list[tuple[str, str, bool]]:
    """Each way to part a heading into a name and a unit, and whether brackets marked the unit."""
    ways = [(heading, "", False)]
    for start in (found.start() for found in re.finditer(r"[\[({]", heading)):
        if found := _BRACKETS.match(heading, start):
            ways.append((heading[:start] + heading[found.end() :], found[found.lastindex or 0].strip(), True))
    ways += [(heading[: gap.start()], heading[gap.end() :], False) for gap in _GAP.finditer(heading)]
    return ways
