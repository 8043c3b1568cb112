"""What the report's sentences say, and that they can say no."""

import re
from dataclasses import replace
from html import unescape

import pytest

from moonshoot import HaloOrbit, _report
from moonshoot.common.display import counted, significant


def words(html):
    markup = re.sub(r"<(script|style)\b.*?</\1>", "", html, flags=re.DOTALL)
    return " ".join(unescape(re.sub(r"<.*?>", " ", re.sub("</?strong.*?>", "", markup))).split())


def test_without_navigation_the_orbit_is_reached_and_there_is_no_figure_to_carry(small_run):
    text = words((small_run.directory / "report.html").read_text())
    assert text.count("It reaches the 14-day southern L2 halo orbit, and keeps to it") == 4
    assert "A range runs from the least to the greatest value among the revolutions" in text
    nominal = f"The nominal {small_run.solutions[0].total_m_s:.2f} m/s"
    assert f"There is no figure to carry yet. {nominal}" in text
    assert "Carry " not in text
    assert ("total, m/s" in text, "burns, m/s" in text) == (True, False)


def test_every_date_is_in_utc(small_run):
    text = words((small_run.directory / "report.html").read_text())
    # The departure is at midnight in TDB, which is 69.183 s ahead in November 2022.
    assert "2022-11-16 23:58:50.817 UTC" in text
    assert re.findall(r"\w+ \w+ TDB", text) == ["are in TDB"]


def test_a_flight_to_another_orbit_is_said_not_to_reach_it(small_run):
    stay = replace(small_run.mission.target, orbit=HaloOrbit("L2", "north", 14.0))
    mission = replace(small_run.mission, target=stay, first_burn_after_hours=1)
    results = replace(small_run, mission=mission, _entries=small_run._entries[:1])
    text = words(_report.report_html(results))
    assert "It does not reach the 14-day northern L2 halo orbit" in text
    assert "It reaches" not in text
    assert "no burn for 1 hour;" in text


@pytest.mark.parametrize(
    ("number", "style", "expected"),
    [(1.0, "g", "1 day"), (0.9996, ".3g", "1 day"), (1, ".1f", "1.0 days"), (11, "d", "11 days")],
)
def test_a_noun_agrees_with_its_number_as_printed(number, style, expected):
    assert counted(number, "day", style) == expected


def test_a_large_mass_has_no_exponent():
    assert [significant(kg) for kg in (0.123456, 999.96, 12345.6)] == ["0.1235", "1,000", "12,346"]
