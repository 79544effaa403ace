"""Numbers as people write them: either decimal mark, thousands separators, any minus sign."""

import math
import re
import unicodedata
from collections.abc import Iterable
from typing import Literal

from hdnopt.study.notes import quoted

Mark = Literal[".", ","]

_SIGNS = str.maketrans(dict.fromkeys("−–‐‑‒﹣", "-") | dict.fromkeys("’ʼ", "'") | {"\u200b": None})
_NUMERAL = re.compile(
    r"(?P<digits>[-+]? ?(?:\d+(?:[.,]\d+|[ '_]\d{3}(?!\d))*[.,]?|[.,]\d+))(?P<exponent>[eE][-+]?\d+)?"
    r" *(?P<unit>(?:[^\W\d]|[°%/$€£]).*)?",
    re.DOTALL,
)
_WITH_MARK = {
    mark: re.compile(
        rf"[-+]?(?:\d*|[1-9]\d{{0,2}}(?:[{group} '_]\d{{3}})+|[1-9]\d?(?:[{group}]\d\d)+[{group}]\d{{3}})"
        rf"(?:[{mark}]\d*)?"
    )
    for mark, group in (".,", ",.")
}
_LONGEST = 200


def split_quantity(text: str) -> tuple[str, str, str] | None:
    """The digits, exponent and unit of `"1,5e3 kW"`, or None if the text is no number."""
    if len(text) > _LONGEST:
        return None
    if not text.isascii():
        # Superscripts are kept apart, or 10³ would become 103.
        text = re.sub("([⁰¹²³⁴-⁹⁻]+)", r"^\1", text).replace("º", "°").replace("˚", "°")
        text = unicodedata.normalize("NFKC", text).translate(_SIGNS)
    found = _NUMERAL.fullmatch(text.strip())
    if not found:
        return None
    return re.sub("^([-+]) ", r"\1", found["digits"]), found["exponent"] or "", found["unit"] or ""


def readings(digits: str, exponent: str = "") -> dict[Mark, float]:
    """The value under each decimal mark with which the digits make sense."""
    values: dict[Mark, float] = {}
    marks: tuple[Mark, Mark] = (".", ",")
    for mark in marks:
        if _WITH_MARK[mark].fullmatch(digits) and not (exponent and (",", ".")[mark == ","] in digits):
            values[mark] = float(re.sub(rf"[^-\d{mark}]", "", digits).replace(",", ".") + exponent)
    return values


def decimal_mark(cells: Iterable[tuple[object, float]]) -> Mark | None:
    """The mark that the cells prove, or None if they prove neither or both.

    Each cell comes with a size that it cannot reach: no plant runs at 150,000 degrees.
    """
    proven: set[Mark] = set()
    for cell, ceiling in cells:
        if isinstance(cell, str) and ("." in cell or "," in cell) and (parts := split_quantity(cell)):
            possible = [mark for mark, value in readings(*parts[:2]).items() if abs(value) < ceiling]
            if len(possible) == 1:
                proven.update(possible)
    return proven.pop() if len(proven) == 1 else None


class AmbiguousNumber(ValueError):
    """A number such as 1,234, whose value hangs on the decimal mark."""


def read_quantity(text: str, mark: Mark | None) -> tuple[float, str]:
    """The finite number in a text, and the unit after it. `mark` settles what could be read both ways."""
    parts = split_quantity(text)
    values = readings(*parts[:2]) if parts else {}
    if not parts or not values:
        not_finite = text.strip().lstrip("+-−").lower() in ("nan", "inf", "infinity", "∞")
        raise ValueError(f"{quoted(text)} is not a {'finite ' * not_finite}number")
    if mark not in values and len(set(values.values())) > 1:
        small, large = sorted(values.values(), key=abs)
        raise AmbiguousNumber(
            f"{quoted(text)} is ambiguous: its separator may mark decimals or thousands; "
            f"write {small:.4f} or {large:.0f}"
        )
    value = values[mark] if mark in values else next(iter(values.values()))
    if not math.isfinite(value):
        raise ValueError(f"{quoted(text)} is not a finite number")
    return value, parts[2]
