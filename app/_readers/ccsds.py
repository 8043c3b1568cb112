"""CCSDS orbit parameter and ephemeris messages, as keyword-value text or XML."""

import re
from typing import Any
from xml.parsers import expat

import ccsds_ndm
import numpy as np

from moonshoot._readers.conventions import Given, centre_of, frame_of, in_eme2000, scale_of
from moonshoot._readers.records import Ephemeris, Piece, require_few, runs
from moonshoot.dynamics import Epoch, InputError
from moonshoot.dynamics._constants import Array

MAX_XML_DEPTH = 20
FIRST_LINE = re.compile(r"^[ \t]*CCSDS_([A-Z]{3})_VERS", re.MULTILINE | re.IGNORECASE)
_DEGREES = {"LINEAR": 1, "LAGRANGE": 7, "HERMITE": 7}
_MOST_DEGREE = 17


def from_kvn(text: str, given: Given) -> Ephemeris:
    start = FIRST_LINE.search(text)
    assert start is not None
    # A title's lines become blank ones, so that the parser's line numbers stay true.
    title = "\n" * text.count("\n", 0, start.start())
    lines = map(_standard, text[start.start() :].rstrip().split("\n"))
    return _parsed(start[1].upper(), title + "\n".join(lines) + "\n", "kvn", given)


def _standard(line: str) -> str:
    """Keywords in upper case, units in lower case, and decimal points."""
    line = line.strip().replace("\t", " ")
    if line[:7].upper() == "COMMENT":
        return "COMMENT " + line[7:].encode("ascii", "replace").decode()
    key, equals, value = line.partition("=")
    if key.strip().upper() in ("OBJECT_NAME", "OBJECT_ID", "ORIGINATOR"):
        return key.upper() + equals + value.encode("ascii", "replace").decode()
    line = re.sub(
        r"(?<=\d),(?=\d)", ".", line.upper().replace(";", " ").replace("\N{MINUS SIGN}", "-")
    )
    return re.sub(r"\[.*\]", lambda unit: unit[0].lower(), line) if "[" in line else line


def from_xml(text: str, given: Given) -> Ephemeris:
    # The text is decoded already, whatever encoding it declares.
    text = re.sub(r"^\s*<\?xml[^>]*>", "", text)
    return _parsed(
        _root(text).upper(), f'<?xml version="1.0" encoding="UTF-8"?>{text}', "xml", given
    )


def _root(text: str) -> str:
    """The name of the outer element, once the whole is known to be plain and shallow."""
    parser, depth = expat.ParserCreate(), 0
    names: list[str] = []

    def enter(name: str, attributes: Any) -> None:
        nonlocal depth
        names.extend([name] * (not names))
        if (depth := depth + 1) > MAX_XML_DEPTH:
            raise InputError(f"its XML is nested deeper than the limit of {MAX_XML_DEPTH}")

    def leave(name: str) -> None:
        nonlocal depth
        depth -= 1

    def refuse(*declaration: Any) -> None:
        raise InputError(
            "it has a DOCTYPE, which no CCSDS message needs; entities are not expanded"
        )

    parser.StartElementHandler, parser.EndElementHandler = enter, leave
    parser.StartDoctypeDeclHandler = refuse
    try:
        parser.Parse(text, True)
    except expat.ExpatError as error:
        raise InputError(f"it is not well-formed XML: {error}") from None
    return str(names[0]).rpartition(":")[2]


def _parsed(kind: str, text: str, notation: str, given: Given) -> Ephemeris:
    if kind not in ("OPM", "OEM"):
        raise InputError(f"it is a message of the kind {kind!r:.40}, and only OPM and OEM are read")
    try:
        message = (ccsds_ndm.Opm if kind == "OPM" else ccsds_ndm.Oem).from_str(text, notation)
    except (ValueError, ccsds_ndm.NdmError) as error:
        reason = " ".join(str(error).replace("\nContext:", "").split())
        raise InputError(f"it is not a valid CCSDS {kind}: {reason:.400}") from None
    if kind == "OPM":
        meta, vector = message.segment.metadata, message.segment.data.state_vector
        state = [getattr(vector, name) for name in ("x", "y", "z", "x_dot", "y_dot", "z_dot")]
        return Ephemeris(meta.object_name, _pieces(meta, [vector.epoch], np.array([state]), given))
    tables = [
        (s.metadata, s.data.state_vector_epochs, s.data.state_vector_numpy)
        for s in message.segments
    ]
    require_few(sum(len(epochs) for _, epochs, _ in tables))
    if len(objects := {meta.object_name for meta, *_ in tables}) > 1:
        raise InputError(f"it has several objects: {', '.join(sorted(objects)):.200}")
    pieces = []
    for number, (meta, epochs, states) in enumerate(tables, 1):
        try:
            pieces += _pieces(meta, epochs, states[:, :6], given)
        except InputError as error:
            raise InputError(f"segment {number}: {error}") from None
    return Ephemeris(objects.pop(), pieces)


def _pieces(meta: Any, epochs: list[str], states: Array, given: Given) -> list[Piece]:
    centre = given.settled("centre", meta.center_name, centre_of)
    frame = given.settled("frame", meta.ref_frame, frame_of)
    scale = given.settled("time_scale", meta.time_system, scale_of)
    given.require_units(1.0, 1.0)

    def time(epoch: str) -> float:
        return Epoch.parse(epoch, scale).tdb_s

    times = np.array([time(epoch) for epoch in epochs])
    if (np.diff(times) < 0).any():
        raise InputError(f"its epochs go backward at {epochs[int(np.diff(times).argmin()) + 1]}")
    frozen = np.full(len(times), time(meta.ref_frame_epoch)) if meta.ref_frame_epoch else times
    method = usable = None
    if (name := (getattr(meta, "interpolation", None) or "").upper()) in _DEGREES:
        degree = _DEGREES[name] if name == "LINEAR" else meta.interpolation_degree or _DEGREES[name]
        method = name, min(degree, _MOST_DEGREE)
    if hasattr(meta, "useable_start_time"):
        ends = meta.useable_start_time or epochs[0], meta.useable_stop_time or epochs[-1]
        usable = time(ends[0]), time(ends[1])
    states = in_eme2000(frame, frozen, states)
    return [Piece(run, centre, method, usable) for run in runs(times, states)]
