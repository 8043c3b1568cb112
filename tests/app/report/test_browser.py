"""The report in a real browser, with the network off."""

import re
import shutil
import subprocess
from io import BytesIO
from itertools import combinations

import numpy as np
import pytest
from PIL import Image

from moonshoot import Epoch, _report
from moonshoot.dynamics import body_states, to_frame

playwright = pytest.importorskip("playwright.sync_api")
NAMES = "chromium", "chromium-browser", "google-chrome"
CHROMIUM = next(filter(None, map(shutil.which, NAMES)), None)
pytestmark = pytest.mark.skipif(CHROMIUM is None, reason="there is no Chromium on the PATH")

# WebGL is drawn in software, and the browser makes no calls of its own.
FLAGS = "disable-gpu", "enable-unsafe-swiftshader", "disable-quic", "disable-background-networking"
HOSTILE = '</script><a href="x">%{x}</a><img src=x onerror="alert(1)"><!--'
NO_WEBGL = """{
    const usual = HTMLCanvasElement.prototype.getContext;
    HTMLCanvasElement.prototype.getContext = function (kind) {
        return kind.includes("webgl") ? null : usual.apply(this, arguments);
    };
}"""


@pytest.fixture(scope="module")
def browser():
    with playwright.sync_playwright() as driver:
        yield driver.chromium.launch(executable_path=CHROMIUM, args=[f"--{f}" for f in FLAGS])


def opened(browser, path, script="", **settings):
    """A page, which must end with no error and no request but that for itself."""
    page, faults = browser.new_context(offline=True, **settings).new_page(), []
    page.set_default_timeout(120_000)
    page.add_init_script(script)
    page.on("console", lambda message: message.type == "error" and faults.append(message.text))
    page.on("pageerror", lambda error: faults.append(error))
    page.on("dialog", lambda dialog: (faults.append(dialog.message), dialog.dismiss()))
    page.on("request", lambda request: request.url.startswith("http") and faults.append(request))
    page.goto(path.as_uri())
    settle(page)
    yield page
    page.close()
    assert faults == []


@pytest.fixture(scope="module")
def page(browser, small_run):
    path = small_run.directory / "report.html"
    assert path.stat().st_size < 10e6
    yield from opened(browser, path, viewport={"width": 900, "height": 700}, has_touch=True)


@pytest.fixture(scope="module")
def phone(browser, small_run, tmp_path_factory):
    """A narrow screen with no WebGL, and a body whose name is markup, as a user's may be."""
    usual, path = _report.scene, tmp_path_factory.mktemp("phone") / "report.html"

    def renamed(*arguments):
        scene = usual(*arguments)
        scene["bodies"][1]["name"] = HOSTILE
        return scene

    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(_report, "scene", renamed)
        path.write_text(_report.report_html(small_run), encoding="utf-8")
    yield from opened(browser, path, NO_WEBGL, viewport={"width": 375, "height": 700})


@pytest.fixture(scope="module")
def crowded(browser, small_run, tmp_path_factory):
    """Three solutions that lie a few pixels apart on the front."""
    usual, path = _report._choice, tmp_path_factory.mktemp("crowded") / "report.html"

    def crowd(results):
        choice = usual(results)
        places = (100.0, 50.0), (100.03, 50.0), (100.015, 50.01)
        points = [{"days": days, "cost": cost, "dv99": None} for days, cost in places]
        choice["trade"] |= {"solutions": points, "front": [1], "drafts": []}
        return choice

    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(_report, "_choice", crowd)
        path.write_text(_report.report_html(small_run), encoding="utf-8")
    yield from opened(browser, path, NO_WEBGL, viewport={"width": 700, "height": 700})


def middle(page, place):
    """Of an element, which is first brought to the middle of the window."""
    element = page.locator(place) if isinstance(place, str) else place
    element.evaluate("element => element.scrollIntoView({block: 'center'})")
    box = element.bounding_box()
    return box["x"] + box["width"] / 2, box["y"] + box["height"] / 2


def mark(page, rank):
    return page.locator("#front .scatterlayer .point[style*='fill: rgb(11, 98, 164)']").nth(
        rank - 1
    )


def settle(page):
    page.wait_for_selector("#viewer[aria-busy=false]")


def picture(page):
    """The inside of the 3-D view, without its outline, its legend or its buttons."""
    settle(page)
    image = Image.open(BytesIO(page.locator("#space").screenshot())).convert("L")
    return np.asarray(image, dtype=int)[60:-5, 5:-5]


def changed_pixels(before, after):
    return np.count_nonzero(np.abs(before - after) > 40)


def marker_km(page):
    trace = "document.getElementById('space').data.at(-1)"
    return 1e3 * np.array(page.evaluate(f"['x', 'y', 'z'].map(axis => {trace}[axis][0])"))


def test_a_row_a_frame_and_the_slider_each_change_the_picture(page, small_run):
    pictures = [picture(page)]
    assert page.locator("#space canvas").count()
    assert changed_pixels(picture(page), pictures[0]) == 0

    page.locator("#ranking tr[data-rank='2'] td").first.click()
    solution = small_run.solutions[1]
    pictures.append(picture(page))
    assert changed_pixels(*pictures[-2:]) > 300
    assert f"Solution 2: {solution.total_m_s:.2f} m/s" in page.inner_text("#title")
    assert page.locator("section:visible").get_attribute("id") == "solution-2"

    page.select_option("#frame", "earth-moon")
    pictures.append(picture(page))
    assert changed_pixels(*pictures[-2:]) > 300

    page.locator("#time").fill("400")
    pictures.append(picture(page))
    assert 20 < changed_pixels(*pictures[-2:]) < 1500

    # The spacecraft is drawn where it is, but for the straight lines between the path's points.
    path = solution.trajectory
    time = path.start_time + 0.4 * (path.end_time - path.start_time)
    expected = to_frame("earth-moon", time, path.states_at(time))[:3]
    assert np.linalg.norm(marker_km(page) - expected) < 2e-3 * np.linalg.norm(expected)


def test_the_keyboard_chooses_turns_and_steps_to_a_flyby(page, small_run):
    page.focus("#ranking tr[data-rank='2'] a")
    page.keyboard.press("ArrowUp")
    assert page.inner_text("#title").startswith("Solution 1:")

    page.focus("#space")
    before = picture(page)
    page.keyboard.press("ArrowLeft")
    page.keyboard.press("+")
    assert changed_pixels(before, picture(page)) > 300

    solution = small_run.solutions[0]
    flyby = solution.flybys[0]
    page.focus("#next")
    for _ in range(1 + sum(burn.day < flyby.day for burn in solution.burns)):
        page.keyboard.press("Enter")
    offset = solution.trajectory.states_at(flyby.time) - body_states("moon", flyby.time)
    shown = re.search(r"([\d,]+) km from the Moon; Moon flyby", page.inner_text("#now"))[1]
    assert float(shown.replace(",", "")) == pytest.approx(np.linalg.norm(offset[:3]), abs=1)


def test_a_heading_sorts_the_table_both_ways(page, small_run):
    days = [solution.tof_days for solution in small_run.solutions]
    page.get_by_role("button", name="days", exact=True).focus()
    for way in (1, -1):
        page.keyboard.press("Enter")
        ranks = page.locator("#ranking tbody th").all_inner_texts()
        assert [days[int(rank) - 1] for rank in ranks] == sorted(days)[::way]


def test_the_view_stays_as_it_was_dragged_when_the_slider_moves(page):
    """The button is let go outside the view."""
    page.locator("#time").fill("500")
    before, (x, y) = picture(page), middle(page, "#space")
    page.mouse.move(x, y)
    page.mouse.down()
    page.mouse.move(x + 300, y + 30, steps=2)
    page.mouse.up()
    page.mouse.move(0, 0)
    dragged = picture(page)
    turned = changed_pixels(before, dragged)
    assert turned > 1000
    page.locator("#time").fill("501")
    assert changed_pixels(dragged, picture(page)) < turned / 10


def test_the_address_names_the_solution_however_it_was_chosen(page):
    page.click("#ranking tr[data-rank='1'] a")
    for rank, choose in (
        (2, page.locator("#ranking tr[data-rank='2'] td").first.click),
        (3, lambda: page.select_option("#solution", "3")),
        (1, lambda: page.mouse.click(*middle(page, mark(page, 1)))),
    ):
        choose()
        settle(page)
        assert page.url.endswith(f"#solution-{rank}")
        assert page.inner_text("#title").startswith(f"Solution {rank}:")


def test_a_crowded_front_has_clear_labels_and_a_click_takes_the_nearest(crowded):
    labels = {n: crowded.locator("#front text").get_by_text(str(n), exact=True) for n in (1, 2, 3)}
    for places in ({rank: mark(crowded, rank) for rank in labels}, labels):
        for rank in (2, 3, 1):
            # Clicks that follow each other more closely are a double click.
            crowded.wait_for_timeout(350)
            crowded.mouse.click(*middle(crowded, places[rank]))
            settle(crowded)
            assert crowded.input_value("#solution") == str(rank)
    for a, b in combinations([label.bounding_box() for label in labels.values()], 2):
        assert abs(a["x"] - b["x"]) >= a["width"] or abs(a["y"] - b["y"]) >= a["height"]


@pytest.mark.parametrize("chart", ["#front", "#space", "#timeline"])
def test_the_page_scrolls_over_a_chart_by_wheel_and_by_swipe(page, chart):
    touches = page.context.new_cdp_session(page)

    def swipe(x, y):
        steps = [("touchStart", 0), *(("touchMove", up) for up in (20, 50, 80)), ("touchEnd", None)]
        for kind, up in steps:
            points = [] if up is None else [{"x": x, "y": y - up}]
            touches.send("Input.dispatchTouchEvent", {"type": kind, "touchPoints": points})

    for scroll in (lambda x, y: (page.mouse.move(x, y), page.mouse.wheel(0, 80)), swipe):
        place = middle(page, chart)
        top = page.evaluate("scrollY")
        scroll(*place)
        page.wait_for_function(f"scrollY > {top + 30}", timeout=20_000)


def test_enter_on_a_solution_takes_the_focus_to_it(page):
    page.focus("#ranking tr[data-rank='2'] a")
    page.keyboard.press("Enter")
    page.keyboard.press("Tab")
    assert page.evaluate("document.activeElement.id") == "solution"
    assert page.input_value("#solution") == "2"


def test_the_slider_tells_the_date_in_utc(page, small_run):
    page.select_option("#solution", "1")
    page.locator("#time").fill("0")
    utc = Epoch(small_run.solutions[0].departure_time).iso("UTC")
    assert f"{utc[:10]} {utc[11:16]} UTC" in page.inner_text("#now")


@pytest.mark.skipif(not shutil.which("pdftotext"), reason="there is no pdftotext on the PATH")
def test_a_printed_table_repeats_its_heading_on_every_sheet(crowded, tmp_path):
    tables = {"#ranking table": "lowest", "section:not([hidden]) .events table": "EME2000, m/s"}
    for number, table in enumerate(tables):
        lengthen = """(table, text) => {
            const row = table.rows[table.rows.length - 1];
            row.cells[0].textContent = text;
            for (let i = 0; i < 90; i++) row.after(row.cloneNode(true));
        }"""
        crowded.locator(table).first.evaluate(lengthen, f"row{number}")
    crowded.pdf(path=tmp_path / "report.pdf")
    text = subprocess.check_output(["pdftotext", tmp_path / "report.pdf", "-"], text=True)
    for number, heading in enumerate(tables.values()):
        sheets = [sheet for sheet in text.split("\f") if f"row{number}" in sheet]
        assert len(sheets) > 1
        assert all(heading in sheet for sheet in sheets)


def test_a_phone_shows_the_percentile_without_scrolling_sideways(phone):
    tables = phone.locator("section:visible table.fitted").all()
    for place in (phone.locator("#ranking th", has_text="99"), *tables):
        box = place.bounding_box()
        assert box["x"] + box["width"] <= 375


def test_a_phone_without_webgl_shows_a_flat_path_that_fits(phone):
    before = picture(phone)
    phone.click("text=x-z")
    assert changed_pixels(before, picture(phone)) > 300
    assert phone.evaluate("document.documentElement.scrollWidth") <= 375


def test_a_name_stays_text_in_the_page_and_in_its_charts(phone):
    assert phone.inner_text("h1") == "<script> META_START"
    for place in ("#now", "#timeline .legend", "#space"):
        assert HOSTILE in phone.text_content(place)
    assert phone.locator("#viewer a:not(.modebar-btn), #viewer img, section img").count() == 0


def test_a_print_fits_the_paper_and_has_no_controls(phone):
    phone.emulate_media(media="print")
    phone.set_viewport_size({"width": 718, "height": 1000})  # A4, within margins of 1 cm.
    phone.evaluate("dispatchEvent(new Event('beforeprint'))")
    assert phone.locator("select:visible, input:visible").count() == 0
    for name in ("#front .main-svg", "#space .main-svg", "#timeline .main-svg", "table.ranking"):
        box = phone.locator(name).first.bounding_box()
        assert box["width"] > 300
        assert box["x"] + box["width"] <= 718
