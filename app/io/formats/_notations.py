"""The two notations of CCSDS messages, keyword-value text and XML, read into one form.

Only what tells the states is kept, and only that is checked. Files in the wild bend the rest of
the standard in too many ways for a validating parser. Covariances and manoeuvres are set aside
unchecked, so that a malformed one stops only those who ask for it.
"""

import re
from dataclasses import dataclass, field
from difflib import get_close_matches
from xml.parsers import expat

from moonshoot.common import InputError
from moonshoot.io.timeline import require_few

MAX_XML_DEPTH = 20
FIRST_LINE = re.compile(r"^[ \t]*CCSDS_([A-Z]{3})_VERS", re.MULTILINE | re.IGNORECASE)
AXES = "X", "Y", "Z", "X_DOT", "Y_DOT", "Z_DOT"
KINDS = "OPM", "OEM", "OMM"
# If one of these were misspelt and so passed over, the states would be wrong.
_OPTIONAL = "REF_FRAME_EPOCH", "USEABLE_START_TIME", "USEABLE_STOP_TIME"
_COVARIANCE_KEYS = "COV_", "CX_", "CY_", "CZ_"


@dataclass
class MessageBlock:
    """A message's header, or one of its segments. A value keeps its unit, as in `7000 [km]`.

    A row is an OEM's record: its line in the file, and its epoch and numbers. `covariance` has
    the lines of its matrices, in keyword-value form whatever the notation.
    """

    kind: str
    keys: dict[str, str] = field(default_factory=dict)
    comments: list[str] = field(default_factory=list)
    rows: list[tuple[int, list[str]]] = field(default_factory=list)
    covariance: list[str] = field(default_factory=list)
    manoeuvres: list[tuple[str, str]] = field(default_factory=list)
    is_header: bool = False

    def set(self, key: str, value: str, line: int) -> None:
        if key.startswith("USER_DEFINED") or not value:
            return
        if key.startswith("MAN_"):
            self.manoeuvres.append((key, value))
            return
        if key.startswith(_COVARIANCE_KEYS):
            self.covariance.append(f"{key} = {value}")
            return
        key = key.replace("USABLE", "USEABLE")
        if (
            key not in _OPTIONAL
            and len(key) > 12
            and (meant := get_close_matches(key, _OPTIONAL, 1, 0.85))
        ):
            raise InputError(f"line {line}: there is no keyword {key:.40}; is it {meant[0]}?")
        if self.keys.setdefault(key, value) != value:
            raise InputError(f"line {line}: {key:.40} has a second value")


def from_kvn(text: str) -> list[MessageBlock]:
    blocks: list[MessageBlock] = []
    is_covariance, records = False, 0
    for number, line in enumerate(map(str.strip, text.split("\n")), 1):
        word = line.upper()
        if start := FIRST_LINE.match(line):
            kind = start[1].upper()
            blocks.append(MessageBlock(kind, is_header=kind == "OEM"))
        elif not blocks or not line or word == "META_STOP" or blocks[-1].kind not in KINDS:
            # What comes before the first keyword is a title.
            continue
        elif word.startswith("COMMENT"):
            blocks[-1].comments.append(line[7:].strip())
        elif word in ("COVARIANCE_START", "COVARIANCE_STOP"):
            is_covariance = word.endswith("START")
            blocks[-1].covariance.append(word)
        elif word == "META_START":
            blocks += [MessageBlock("OEM")] * (blocks[-1].kind == "OEM")
            is_covariance = False
        elif is_covariance:
            blocks[-1].covariance.append(line)
        elif "=" in line:
            key, _, value = line.partition("=")
            blocks[-1].set(key.strip().upper(), value.strip(), number)
        elif blocks[-1].kind == "OEM" and not blocks[-1].is_header:
            blocks[-1].rows.append((number, line.replace(";", " ").split()))
            require_few(records := records + 1)
        else:
            raise InputError(f"line {number} is neither a keyword with its value nor a comment")
    return blocks


def from_xml(text: str) -> list[MessageBlock]:
    """One message, or any number within `<ndm>`."""
    walk = _Walk()
    try:
        # The text is decoded already, whatever encoding it declares.
        walk.parser.Parse(re.sub(r"^\s*<\?xml[^>]*>", "", text), True)
    except expat.ExpatError as error:
        raise InputError(f"it is not well-formed XML: {error}") from None
    return walk.blocks


class _Walk:
    def __init__(self) -> None:
        self.blocks: list[MessageBlock] = []
        self.parser = expat.ParserCreate()
        self._path: list[str] = []
        self._text: list[str] = []
        self._record: dict[str, str] = {}
        self._unit, self._records = "", 0
        self.parser.StartElementHandler, self.parser.EndElementHandler = self._enter, self._leave
        self.parser.CharacterDataHandler = self._text.append
        self.parser.StartDoctypeDeclHandler = self._refuse

    def _enter(self, name: str, attributes: dict[str, str]) -> None:
        name = name.rpartition(":")[2].upper()
        if self._path in ([], ["NDM"]) and name not in ("NDM", "COMMENT", "MESSAGE_ID"):
            self.blocks.append(MessageBlock(name, is_header=True))
        elif name == "SEGMENT" and self.blocks:
            self.blocks.append(MessageBlock(self.blocks[-1].kind))
        self._path.append(name)
        if len(self._path) > MAX_XML_DEPTH:
            raise InputError(f"its XML is nested deeper than the limit of {MAX_XML_DEPTH}")
        self._text.clear()
        self._unit = f" [{attributes['units']}]" if "units" in attributes else ""

    def _leave(self, _: str) -> None:
        name = self._path.pop()
        value = "".join(self._text).strip()
        line = self.parser.CurrentLineNumber
        self._text.clear()
        if not self.blocks or "USERDEFINEDPARAMETERS" in self._path:
            return
        if (block := self.blocks[-1]).kind not in KINDS or self._path in ([], ["NDM"]):
            return
        if name == "COVARIANCEMATRIX":
            block.covariance.append("COVARIANCE_STOP")
        elif "COVARIANCEMATRIX" in self._path:
            block.covariance += [f"{name} = {value}{self._unit}"] * (name != "COMMENT")
        elif "MANEUVERPARAMETERS" in self._path and not name.startswith("MAN_"):
            return
        elif name == "COMMENT":
            block.comments.append(value)
        elif block.kind == "OEM" and name == "STATEVECTOR":
            block.rows.append((line, [self._record.pop(key, "") for key in ("EPOCH", *AXES)]))
            self._records += 1
            require_few(self._records)
        elif block.kind == "OEM" and self._path[-1] == "STATEVECTOR":
            self._record[name] = value + self._unit
        elif value:
            block.set(name, value + self._unit, line)

    def _refuse(self, *declaration: object) -> None:
        raise InputError(
            "it has a DOCTYPE, which no CCSDS message needs; entities are not expanded"
        )
