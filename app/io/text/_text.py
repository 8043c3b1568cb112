"""The one place where users' text files are opened and decoded."""

import codecs
import re
from pathlib import Path

import chardet

from moonshoot.common import InputError

# The limit on a file of states or of orbits. A file is read whole, so this bounds the memory.
_MAX_MEGABYTES = 100
# Left to choose among all code pages, chardet often takes a few Western accents for another script.
_ENCODINGS = "utf-8", "utf-16", "utf-16-le", "utf-16-be", "utf-32", "cp1252"
_WORKBOOKS = b"PK\x03\x04", b"\xd0\xcf\x11\xe0"
# Full-width letters and digits, typographic minus signs, and thin spaces.
_LOOKALIKES = {0xFEE0 + code: code for code in range(0x21, 0x7F)}
_LOOKALIKES |= dict.fromkeys([0x2010, 0x2011, 0x2013, 0x2212], ord("-"))
_LOOKALIKES |= dict.fromkeys([0x2007, 0x2009, 0x202F, 0x3000], ord(" "))
_COLOUR = re.compile("\x1b\\[[0-9;]{0,20}m")
_FENCED = re.compile(r"(\s*)```[^\n]*(\n.*\n)```\s*", re.DOTALL)


def read_text(path: Path, max_megabytes: int = _MAX_MEGABYTES) -> str:
    """A file's text with Unix line ends, less a terminal's colours and a Markdown code fence."""
    limit = max_megabytes * 10**6
    try:
        with path.open("rb") as file:
            data = file.read(limit + 1)
    except OSError as error:
        raise InputError(f"cannot read {path}: {error.strerror}") from None
    if len(data) > limit:
        raise InputError(f"{path} is larger than the limit of {max_megabytes} MB")
    if data.startswith(_WORKBOOKS):
        raise InputError(f"{path} is a workbook or an archive; save it as CSV, or unpack it")
    text = _decoded(data.removeprefix(codecs.BOM_UTF8))
    if len(re.findall("[\0-\x08\x0e-\x1a]", head := text[:4000])) > len(head) / 20 + 1:
        raise InputError(f"{path} is not text")
    # Fixed-width exports pad a name with NULs. After a digit they are a file that was cut short.
    if "\0" in text and re.search(r"[\d.]\0{4}", text):
        raise InputError(f"{path} is damaged: it has a run of NUL bytes among its numbers")
    text = _COLOUR.sub("", text).replace("\r\n", "\n").replace("\r", "\n")
    text = text.replace("\N{NO-BREAK SPACE}", " ").replace("\0", " ")
    return fenced[1] + fenced[2] if (fenced := _FENCED.fullmatch(text)) else text


def _decoded(data: bytes) -> str:
    """Every code page has the same digits and keywords, so a wrong one spoils only names."""
    found = chardet.detect(data, include_encodings=_ENCODINGS, max_bytes=len(data) + 1)
    return data.decode(found["encoding"] or "utf-8", "replace")


def plain(text: str) -> str:
    """A number or a keyword, with ASCII in place of the characters that look like it."""
    return text if text.isascii() else text.translate(_LOOKALIKES)
