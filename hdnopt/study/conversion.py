"""Convert between units. The usual ones are worked out here, since pint takes half a second to load."""

import functools
import re
import unicodedata
from typing import Any

from hdnopt.physics.streams import ZERO_CELSIUS
from hdnopt.study.notes import quoted

Dimension = tuple[int, ...]  # powers of kg, m, s and K

#: The bare unit of a utility's price. Currencies are not converted.
PRICE = "per kW and year"
HOURS_A_YEAR = 8760

_BTU = 1055.05585262  # J; like the calorie, that of the International Table
_CALORIE = 4.1868
_POUND = 0.45359237
_PSI = 6894.757293168
_ATMOSPHERE = 101_325.0
_DEGREES = {  # K in a degree, and K at its zero
    **dict.fromkeys(("k", "kelvin"), (1.0, 0.0)),
    **dict.fromkeys(("c", "celsius"), (1.0, ZERO_CELSIUS)),
    **dict.fromkeys(("f", "fahrenheit"), (5 / 9, ZERO_CELSIUS - 160 / 9)),
    **dict.fromkeys(("r", "rankine"), (5 / 9, 0.0)),
}
_GAUGES = {"barg": 1e5, "psig": _PSI, "kpag": 1e3, "mpag": 1e6}
# In lower case, because headings come in any case. So `mw` is a megawatt and `mpa` a megapascal.
_SIZES: dict[Dimension, dict[str, float]] = {
    (1, 2, -3, 0): {"w": 1, "kw": 1e3, "mw": 1e6, "gw": 1e9},
    (1, 2, -2, 0): {"j": 1, "kj": 1e3, "mj": 1e6, "gj": 1e9, "btu": _BTU, "kbtu": 1e3 * _BTU}
    | {"mmbtu": 1e6 * _BTU, "cal": _CALORIE, "kcal": 1e3 * _CALORIE, "mcal": 1e6 * _CALORIE}
    | {"gcal": 1e9 * _CALORIE, "mmkcal": 1e9 * _CALORIE},
    (1, -1, -2, 0): {"pa": 1, "kpa": 1e3, "mpa": 1e6, "bar": 1e5, "bara": 1e5, "mbar": 100}
    | {"psi": _PSI, "psia": _PSI, "atm": _ATMOSPHERE},
    (1, 0, 0, 0): {"kg": 1, "g": 1e-3, "t": 1e3, "tonne": 1e3, "lb": _POUND, "klb": 1e3 * _POUND},
    (0, 1, 0, 0): {"m": 1, "km": 1e3, "cm": 1e-2, "mm": 1e-3, "ft": 0.3048},
    (0, 0, 1, 0): {"s": 1, "sec": 1, "min": 60, "h": 3600, "hr": 3600, "hour": 3600, "day": 86_400},
    (0, 0, 0, 1): {name: size for name, (size, _) in _DEGREES.items()},
}
_ATOMS = {name: (size, dimension) for dimension, sizes in _SIZES.items() for name, size in sizes.items()}
_FACTOR = re.compile(rf"({'|'.join(sorted(_ATOMS, key=len, reverse=True))})(?:\^?(-?[1-4]))?|(/)|[ *().-]")
_DEGREE_SIGN = re.compile(r"(?:delta_?|δ)?(?:â?°|\?|\ufffd|deg(?:rees?)?[._]?|\bo) ?(?=[cfkr])")
# Each of these has two meanings in the trade, a thousand or more apart or (the ton) a tenth.
_TWO_MEANINGS = {
    r"(?<![A-Za-z])mW": "write MW for megawatts",
    r"(?i)\bmbtu": "write kBtu for a thousand Btu, or MMBtu for a million",
    r"(?i)\btons?\b": "write t for tonnes, or short_ton",
}
# Names with small whole powers only: pint would work out `9**9**9` if it were let.
_SAFE_FOR_PINT = re.compile(r"(?:[^\W\d]|[°%() /]|\*(?! *\*)|(?<=[^\W\d])\^-?\d(?![\d^]))+")
_PRICE = re.compile(r"(?i)(?:(?:US|NZ|A|C)?[$€£¥]|[a-z]{3})? *(?:/|per ) *(.+)")
_A_YEAR = re.compile(r"(?i)(?:[-/*. ]|and |per )*(?:year|yr|y|annum|a)(?:\^?-1)?\)?$")
_LONGEST = 80


@functools.lru_cache(maxsize=1024)
def conversion(given: str, bare: str) -> tuple[float, float]:
    """The factor and offset that take a number in `given` to `bare`. `delta_degC` asks for a difference."""
    if len(given) > _LONGEST:
        raise ValueError(f"{quoted(given)} is not a unit")
    for pattern, advice in _TWO_MEANINGS.items():
        if re.search(pattern, given):
            raise ValueError(f"the unit {quoted(given)} is ambiguous: {advice}")
    if usual := usual_conversion(given, bare):
        return usual
    if bare == PRICE:
        raise ValueError(f"{quoted(given)} is not a unit of price, such as $/kW/year or $/MWh")
    return _conversion_by_pint(given, bare)


def usual_conversion(given: str, bare: str) -> tuple[float, float] | None:
    """As `conversion`, but None unless both units are among the usual ones and measure the same thing."""
    if bare == PRICE:
        return _price_conversion(given)
    source, goal = _measure(given), _measure(bare)
    if source is None or goal is None or source[2] != goal[2]:
        return None
    offset = 0.0 if bare.startswith("delta_") else (source[1] - goal[1]) / goal[0]
    return source[0] / goal[0], offset


def converted(number: float, factor: float, offset: float) -> float:
    """Apply a conversion. The noise that an offset leaves is dropped, so that 501 K is 227.85 °C."""
    return round(number * factor + offset, 11) if offset else number * factor


def is_energy_price(unit: str) -> bool:
    """Whether a price is one of energy, which becomes a yearly price at `HOURS_A_YEAR`."""
    found = _PRICE.fullmatch(_tidy(unit))
    return bool(found and usual_conversion(found[1], "kWh"))


def _price_conversion(given: str) -> tuple[float, float] | None:
    found = _PRICE.fullmatch(_tidy(given))
    if not found:
        return None
    if energy := usual_conversion(found[1], "kWh"):
        return HOURS_A_YEAR / energy[0], 0.0
    power = usual_conversion(_A_YEAR.sub("", found[1]), "kW")
    return (1 / power[0], 0.0) if power else None


def unit_name(bare: str) -> str:
    """A bare unit as it is written for people."""
    return bare.replace("delta_degC", "K").replace("degC", "°C").replace("**2", "²").replace("**3", "³")


def _tidy(unit: str) -> str:
    unit = unicodedata.normalize("NFKC", unit.replace("º", "°").replace("˚", "°"))
    return re.sub("[·⋅•×]", "*", unit).replace("**", "^").replace("−", "-").strip()


def _measure(unit: str) -> tuple[float, float, Dimension] | None:
    """A unit's size and zero in SI, and its dimension. All after a slash divides, as in `kW/m2 K`."""
    text = _DEGREE_SIGN.sub(" ", _tidy(unit).lower().replace("_per_", "/").replace(" per ", "/")).strip()
    if text in _DEGREES:
        return *_DEGREES[text], _ATOMS["k"][1]
    if (gauge := re.sub("[ ()]", "", text)) in _GAUGES:
        return _GAUGES[gauge], _ATMOSPHERE, _ATOMS["pa"][1]
    size, dimension, sign, position = 1.0, [0, 0, 0, 0], 1, 0
    text = text.replace("(a)", "")
    while position < len(text):
        found = _FACTOR.match(text, position)
        if not found:
            return None
        position = found.end()
        if found[3]:
            sign = -1
        elif found[1]:
            power = sign * int(found[2] or 1)
            atom_size, atom_dimension = _ATOMS[found[1]]
            size *= atom_size**power
            dimension = [total + power * part for total, part in zip(dimension, atom_dimension, strict=True)]
    return (size, 0.0, tuple(dimension)) if any(dimension) else None


@functools.cache
def _registry() -> Any:
    import pint

    registry: Any = pint.UnitRegistry()
    registry.define("MMBtu = 1e6 * Btu")
    return registry


def _conversion_by_pint(given: str, bare: str) -> tuple[float, float]:
    text = re.sub(r"(?<=[^\W\d])(?=[23]\b)", "^", _tidy(given))
    unknown = ValueError(f"{quoted(given)} is not a known unit")
    mismatch = ValueError(f"{quoted(given)} cannot be converted to {unit_name(bare) or 'a plain number'}")
    if not _SAFE_FOR_PINT.fullmatch(text):
        raise mismatch if _measure(given) else unknown
    registry = _registry()
    try:
        unit = registry.parse_units("1" + text if text.startswith("/") else text)
    except Exception:  # pint's parser raises many kinds
        raise (mismatch if _measure(given) else unknown) from None
    try:
        zero, one = registry.Quantity(0.0, unit), registry.Quantity(1.0, unit)
        if bare == "delta_degC":
            return (one - zero).m_as(bare), 0.0
        return one.m_as(bare) - zero.m_as(bare), zero.m_as(bare)
    except (TypeError, ArithmeticError, AttributeError):
        raise mismatch from None
