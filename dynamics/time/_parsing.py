"""The ways in which people and programs write a date, each turned into ISO."""

import re
from datetime import datetime, timedelta
from decimal import Decimal

from moonshoot.common import InputError

_MONTHS = [
    "JANUARY",
    "FEBRUARY",
    "MARCH",
    "APRIL",
    "MAY",
    "JUNE",
    "JULY",
    "AUGUST",
    "SEPTEMBER",
    "OCTOBER",
    "NOVEMBER",
    "DECEMBER",
]
_MJD_ZERO = datetime(1858, 11, 17)
_JD_OF_MJD_ZERO = Decimal("2400000.5")
# From 1500 to 2700. No other count of days or seconds is likely to fall here.
_LIKELY_JD = 2_268_900, 2_707_300
_NUMBER = r"(?P<number>\d{1,9}(?:\.\d*)?)"
_MONTH = r"(?P<name>[A-Z]{3,9})\.?"
_REST = r"(?P<rest>(?:[T ,:].*)?)"
_JULIAN = [
    re.compile(pattern, re.ASCII)
    for pattern in (
        rf"(?P<kind>M?JD) ?(?P<early>[A-Z]*) ?=? ?{_NUMBER} ?(?P<late>[A-Z]*)",
        rf"{_NUMBER} ?(?P<kind>M?JD)? ?(?P<early>)(?P<late>[A-Z]*)",
    )
]
_CALENDAR = [
    re.compile(pattern + _REST, re.ASCII)
    for pattern in (
        r"(?P<year>\d{4})[-/.](?P<month>\d\d?)[-/.](?P<day>\d\d?)",
        rf"(?P<year>\d{{4}})[-/ ]{_MONTH}[-/ ](?P<day>\d\d?)",
        rf"(?P<day>\d\d?)[-/ ]{_MONTH}[-/ ](?P<year>\d{{4}})",
        rf"{_MONTH} (?P<day>\d\d?)(?:, ?| )(?P<year>\d{{4}})",
        r"(?P<year>\d{4})[-/: ](?P<ordinal>\d{3})(?: ?//)?",
    )
]
# What files mostly have, and which needs no rewriting.
_PLAIN_ISO = re.compile(r"\d{4}-\d\d-\d\dT\d\d:\d\d:\d\d(\.\d+)?", re.ASCII)
_AMBIGUOUS = re.compile(r"\d\d?[-/. ](?:\d\d?|[A-Z]{3})[-/. ]\d{2,4}\b.*", re.ASCII)
_TWELVE_HOURS = re.compile(r"(?<=[ T])(0?[1-9]|1[0-2])((?::\d\d){1,2}(?:\.\d*)?) ?([AP])M\b")
# Fortran and C pad a field with a space, as in `2026- 3- 5 19: 0: 0.5`, or not at all.
_SHORT_CLOCK = re.compile(r"(?<=[ T])(\d\d?): ?(\d\d?): ?(\d\d?)(?![\d:])")
_PADDED_DAY = re.compile(r"^(\d{4})([-/]) ?(\d\d?)\2 ?(\d)")
_YEAR_LAST = re.compile(r"(\d\d?)([-/.])(\d\d?)\2(\d{4})\b(.*)", re.ASCII)


def with_year_first(dates: list[str]) -> list[str]:
    """A column of dates such as `14/03/2027`, turned round if it shows which number is the day.

    One over 12 shows it, and so do dots, which no country writes after a leading month.
    """
    found = [match for match in map(_YEAR_LAST.fullmatch, dates) if match]
    day_first = any(int(match[1]) > 12 or match[2] == "." for match in found)
    month_first = any(int(match[3]) > 12 for match in found)
    if day_first == month_first and any(int(match[1]) != int(match[3]) for match in found):
        return dates
    turned = r"\4-\3-\1\5" if day_first else r"\4-\1-\3\5"
    return [m.expand(turned) if (m := _YEAR_LAST.fullmatch(date)) else date for date in dates]


def as_iso(text: str) -> str:
    """Upper case, with any time scale last. What is not recognised is left for the caller."""
    if _PLAIN_ISO.fullmatch(text):
        return text
    words = " ".join(text.upper().replace("(", " ").replace(")", " ").split())
    words = re.sub(r"(:\d\d|\d{5}),(?=\d)", r"\1.", words.removeprefix("A.D. "))
    words = _SHORT_CLOCK.sub(lambda m: f"{m[1]}:{m[2]:0>2}:{m[3]:0>2}", words)
    words = _PADDED_DAY.sub(r"\1\2\3\2\4", words)
    words = re.sub(r" (?=[+-]\d\d:?\d\d$)", "", words)
    words = re.sub(r"^(\d{4})(\d\d)(\d\d)T(\d\d)(\d\d)(\d\d)", r"\1-\2-\3T\4:\5:\6", words)
    words = _TWELVE_HOURS.sub(lambda m: f"{int(m[1]) % 12 + 12 * (m[3] == 'P'):02d}{m[2]}", words)
    if re.search(r"\d ?[AP]M\b", words):
        raise InputError(f"cannot read the date {text!r:.60}; use the 24-hour clock")
    for pattern in _JULIAN:
        if match := pattern.fullmatch(words):
            return _from_julian(match, text)
    for pattern in _CALENDAR:
        if match := pattern.fullmatch(words):
            return _from_calendar(match.groupdict())
    if _AMBIGUOUS.fullmatch(words):
        raise InputError(
            f"the date {text!r:.60} is ambiguous, as day, month and year come in many orders; "
            "write it as 2022-11-17T00:00:00"
        )
    return words


def _from_julian(match: re.Match[str], text: str) -> str:
    days = Decimal(match["number"])
    if not (match["kind"] or _LIKELY_JD[0] < days < _LIKELY_JD[1]):
        raise InputError(
            f"the date {text!r:.60} is ambiguous, as spreadsheets and programs count from "
            "different days; write JD or MJD before it if it is one, or write it as "
            "2022-11-17T00:00:00"
        )
    days -= 0 if match["kind"] == "MJD" else _JD_OF_MJD_ZERO
    if not _LIKELY_JD[0] < days + _JD_OF_MJD_ZERO < _LIKELY_JD[1]:
        raise InputError(f"{text!r:.60} is no date from 1500 to 2700; is it JD or MJD?")
    moment = _MJD_ZERO + timedelta(microseconds=round(days * 86_400_000_000))
    scales = " ".join(dict.fromkeys(filter(None, (match["early"], match["late"]))))
    return f"{moment.isoformat()} {scales}".strip()


def _from_calendar(parts: dict[str, str]) -> str:
    if name := parts.get("name"):
        months = [n for n, month in enumerate(_MONTHS, 1) if month.startswith(name)]
        parts["month"] = str(months[0]) if months else name
    day = parts.get("ordinal") or f"{parts['month']:0>2}-{parts['day']:0>2}"
    clock = re.sub(
        r"^(?:T(?=\d)|[ ,:]+)(?=(\d?)\d:)", lambda m: "T" + "0" * (not m[1]), parts["rest"]
    )
    return f"{parts['year']}-{day}{clock}"
