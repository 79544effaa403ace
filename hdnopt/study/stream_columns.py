"""The headings under which people and other tools write streams, utilities and costs."""

from dataclasses import replace

from hdnopt.study.conversion import PRICE
from hdnopt.study.headings import Column, Vocabulary

_HOTTER_THAN_ANY_PLANT = 10_000


def _aliases(text: str) -> tuple[str, ...]:
    return tuple(text.split(", "))


def _temperature(key: str, symbol: str, words: str) -> Column:
    forms = ("{}", "T {}", "{} T", "{} temp", "temp {}", "{} temperature", "temperature {}")
    aliases = (symbol, *(form.format(word) for word in _aliases(words) for form in forms))
    # Alone, these words head other things as often as temperatures.
    aliases = tuple(alias for alias in aliases if alias not in (key, "in", "out", "source", "start", "end"))
    return Column(key, aliases, "degC", required=True, ceiling=_HOTTER_THAN_ANY_PLANT)


_NAME = Column(
    "name",
    _aliases(
        "stream name, utility name, stream, streams, utility, process stream, description, tag, label, "
        "stream id, id, stream no, stream number, number, no"
    ),
)
_KIND = Column("kind", _aliases("designation, hot/cold, hot or cold, H/C, stream type, utility type, type"))
_SUPPLY = _temperature("supply", "Ts", "supply, in, inlet, sup, source, start, initial")
_TARGET = _temperature("target", "Tt", "target, out, outlet, tar, return, end, final")
_SHARED = (
    Column(
        "h",
        _aliases("HTC, heat transfer coefficient, heat transfer coeff, film coefficient, film HTC, h film"),
        "kW/m**2/K",
    ),
    Column(
        "dt_cont",
        _aliases(
            "T cont, ΔT contribution, ΔTmin contribution, ΔTmin cont, ΔTmin/2, temperature contribution"
        ),
        "delta_degC",
        ceiling=1000,
    ),
    Column("price", _aliases("cost, stream cost, utility cost, utility price"), PRICE),
    Column("x", _aliases("x coordinate, easting"), "m"),
    Column("y", _aliases("y coordinate, northing"), "m"),
    Column("active", _aliases("enabled, include")),
)
UTILITY_COLUMNS = (_NAME, _KIND, _SUPPLY, replace(_TARGET, required=False), *_SHARED)
STREAM_COLUMNS = (
    _NAME,
    _KIND,
    _SUPPLY,
    _TARGET,
    *_SHARED,
    Column(
        "cp",
        _aliases(
            "mCp, FCp, WCp, Cp flow, flow heat capacity, heat capacity, heat capacity flow, "
            "heat capacity flow rate, heat capacity rate"
        ),
        "kW/K",
    ),
    Column(
        "duty",
        _aliases("Q, ΔH, heat load, heat duty, heat flow, heat, load, enthalpy change, enthalpy flow, H"),
        "kW",
    ),
    Column("mass_flow", _aliases("mass flow rate, m dot, m, flow rate, flow"), "kg/s"),
    Column("specific_heat", _aliases("specific heat capacity, Cp spec, cp, heat capacity"), "kJ/kg/K"),
    Column("zone", _aliases("process zone, subsystem, plant")),
    Column("soft"),
)
COST_COLUMNS = (
    Column("role", _aliases("designation, unit"), required=True),
    Column("fixed", _aliases("HX unit cost"), "", required=True),
    Column("per_area", _aliases("HX area coefficient"), "", required=True),
    Column("exponent", _aliases("HX area exponent"), "", required=True),
)
#: A label above the headings, with the value in the next cell.
DT_MIN_LABEL = Column("dt_min", _aliases("Tmin, minimum approach, min approach"), "delta_degC")


def key_for_heading(heading: str) -> str | None:
    """The study's key for a heading such as `T_in`."""
    match = Vocabulary(STREAM_COLUMNS).match(heading)
    return match.column.key if match else None
