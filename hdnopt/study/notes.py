"""Tell the user what was skipped or assumed: on standard error, unless logging is set up."""

import logging
import unicodedata
from collections.abc import Iterable, Sequence

_LOG = logging.getLogger("hdnopt.study")
_NOTES_OF_A_KIND = 5


def note(text: str) -> None:
    _LOG.warning("note: %s", printable(text))


def note_each(texts: Sequence[str]) -> None:
    """Notes of one kind: the first few, and a count of the rest."""
    for text in texts[:_NOTES_OF_A_KIND]:
        note(text)
    if len(texts) > _NOTES_OF_A_KIND:
        note(f"and {len(texts) - _NOTES_OF_A_KIND:,} more like that")


def note_lookalikes(names: Iterable[str], what: str, source: object) -> None:
    """Names that differ only in case, spacing or a closing stop are kept apart, but may be slips."""
    first_spelling: dict[str, str] = {}
    texts = []
    for name in dict.fromkeys(names):
        plain = "".join(unicodedata.normalize("NFKC", name).casefold().split()).rstrip(".,;")
        if (other := first_spelling.setdefault(plain, name)) != name:
            texts.append(f"{source}: {quoted(other)} and {quoted(name)} were taken as two {what}")
    note_each(texts)


def printable(text: str) -> str:
    """The text with control characters spelled out, so that a file cannot steer the terminal."""
    return "".join(letter if letter.isprintable() else repr(letter)[1:-1] for letter in text)


def quoted(value: object, longest: int = 60) -> str:
    """A user's value, short and safe enough to stand in a message."""
    text = str(value)
    text = printable(text if len(text) <= longest else text[:longest] + "...")
    return f"'{text}'" if isinstance(value, str) else text
