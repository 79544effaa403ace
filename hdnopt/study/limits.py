"""The largest inputs that are taken. Each lies above real use, and what passes one is refused at once."""

from hdnopt.errors import InputError

FILE_BYTES = 200_000_000  # once unpacked
# These two are parsed whole, into many times their size, before their rows can be counted.
STUDY_BYTES = 20_000_000
JSON_BYTES = 50_000_000
LINE_CHARACTERS = 1_000_000
TABLE_ROWS = 1_000_000
HEADING_ROWS = 1_000  # allowed on top of a limit on rows of data
SHEET_CELLS = 25_000_000  # of the rectangle around a sheet's cells, which is what reading it allocates
STREAMS_TO_TARGET = 100_000
STREAMS_TO_SYNTHESISE = 500
UTILITIES = 1_000
ROUTE_NODES = 5_000
#: No quantity is larger than this in its bare unit, so sums and products of them stay finite.
MAGNITUDE = 1e15


def refuse_past(limit: int, count: int, what: str, source: object = None) -> None:
    """Raise `InputError` if `count` of `what` (a plural, such as "nodes") is more than `limit`."""
    if count > limit:
        where = f"{source}: " if source else ""
        raise InputError(f"{where}{count:,} {what} are more than the limit of {limit:,}")
