"""Read a file of bounded size, and decode text however it was saved."""

import codecs
import json
import re
from pathlib import Path
from typing import Any

from hdnopt.errors import InputError
from hdnopt.study import limits
from hdnopt.study.notes import note

_MARKS = (  # UTF-32 first, since its little-endian mark begins with that of UTF-16
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF8, "utf-8"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
_CODE_PAGES = ("cp1252", "cp1250", "cp1251", "cp1253", "cp850", "mac_roman", "cp932", "gbk")
# What engineers' tables hold outside ASCII. The code page that spells most of it is the likeliest.
_TELLTALES = re.compile(
    r"(?<![A-Za-z])(?:°[CF]|℃|[Δ∆][HT])|m²|\b(?:[А-я][а-я]{3,}|[А-Я]{4,})\b|[ぁ-ヺ]{2,}|[一-龥]{2,}"
)
_UTF8_LETTER = re.compile(rb"(?<![\x80-\xff])[\xc2\xc3][\x80-\xbf](?![\x80-\xff])")
_SAMPLE = 65_536


def read_bytes(path: str | Path, most_bytes: int = limits.FILE_BYTES) -> bytes:
    """The content of a file, or an `InputError` that says why it cannot be had."""
    path = Path(path)
    try:
        if path.is_dir():
            raise InputError(f"{path}: is a folder, not a file")
        size = path.stat().st_size
        if size <= most_bytes:
            with path.open("rb") as file:
                content = file.read(most_bytes + 1)  # a pipe has no size to ask for
            size = len(content)
    except FileNotFoundError:
        raise InputError(f"{path}: no such file") from None
    except OSError as error:
        raise InputError(f"{path}: cannot be read: {error.strerror}") from None
    if size > most_bytes:
        raise InputError(f"{path}: is larger than the limit of {most_bytes / 1e6:g} MB")
    return content


def read_text(path: str | Path, most_bytes: int = limits.FILE_BYTES) -> str:
    """The text of a file in UTF-8, UTF-16, UTF-32 or a code page, with `\\n` for every line end."""
    return decode(read_bytes(path, most_bytes), str(path))


def read_json(path: str | Path, most_bytes: int = limits.JSON_BYTES) -> Any:
    """The document in a JSON file of any encoding."""
    text = read_text(path, most_bytes)
    try:
        return json.loads(text)
    except json.JSONDecodeError as error:
        raise InputError(f"{path}, line {error.lineno}: is not valid JSON: {error.msg}") from None
    except (RecursionError, ValueError):
        raise InputError(f"{path}: holds a value that is nested too deeply or has too many digits") from None


def decode(content: bytes, source: str) -> str:
    encoding = _declared_encoding(content)
    try:
        text = content.decode(encoding or "utf-8")
    except UnicodeDecodeError as error:
        if encoding:
            raise InputError(f"{source}: is damaged at byte {error.start}: not valid {encoding}") from None
        if b"\0" in content:
            raise _not_text(content.decode("latin-1"), source) from None
        sample = content[:_SAMPLE]
        if len(_UTF8_LETTER.findall(sample)) >= max(sample.decode(errors="replace").count("\ufffd"), 1):
            line = content.count(b"\n", 0, error.start) + 1
            raise InputError(f"{source}, line {line}: has a byte that is not UTF-8, as the rest is") from None
        text = _decode_code_page(content, source)
    text = text.rstrip("\0\x1a") if text.strip("\0") else text  # padding, and the end mark of DOS
    if "\0" in text:
        raise _not_text(text, source)
    if "\r" in text:
        text = text.replace("\r\r\n", "\n").replace("\r\n", "\n").replace("\r", "\n")
    return text.replace("\ufeff", "")


def _not_text(text: str, source: str) -> InputError:
    line = text.count("\n", 0, text.index("\0")) + 1
    return InputError(f"{source}, line {line}: holds a zero byte, so it is damaged or is not a text file")


def _declared_encoding(content: bytes) -> str | None:
    """What a byte-order mark says, or the zero bytes of UTF-16 without one."""
    for mark, encoding in _MARKS:
        if content.startswith(mark):
            return encoding
    sample = content[:_SAMPLE]
    even, odd = sample[::2].count(0), sample[1::2].count(0)
    if max(even, odd) > len(sample) / 4 and min(even, odd) < len(sample) / 40:
        return "utf-16-le" if odd > even else "utf-16-be"
    return None


def _decode_code_page(content: bytes, source: str) -> str:
    """Code pages agree on digits and separators, so a wrong choice can only misspell a name."""

    def telltales(page: str) -> int:
        found = "".join(_TELLTALES.findall(content[:_SAMPLE].decode(page, "replace")))
        # Almost any two bytes are some character of GBK, so only its common ones count.
        return len(found.encode("gb2312" if page == "gbk" else page, "ignore"))

    for page in sorted(_CODE_PAGES, key=telltales, reverse=True):
        try:
            text = content.decode(page)
        except UnicodeDecodeError:
            continue
        note(f"{source}: is not UTF-8, and was read as {page}; if a name looks wrong, save it as UTF-8")
        return text
    raise InputError(f"{source}: its encoding is unknown; save it as UTF-8")
