"""The manual's code, mission files and commands, run as a reader would run them."""

import re
import shlex
import tomllib
from pathlib import Path
from typing import NamedTuple

import pytest

import moonshoot
from moonshoot.files import read_mission_file

ROOT = Path(__file__).parents[2]
PAGES = [ROOT / "README.md", ROOT / "CONTRIBUTING.md", *sorted((ROOT / "docs").rglob("*.md"))]
NUMBER = r"\d+(?:\.\d+)?"


class Block(NamedTuple):
    """A fenced block, and the `text` block that shows its output if one comes straight after."""

    language: str
    text: str
    shown: str | None


def blocks_of(page, *languages):
    pattern = r"^```(\S*)\n(.*?)^```$(?:\s*^```text\n(.*?)^```$)?"
    found = re.finditer(pattern, page.read_text(), re.DOTALL | re.MULTILINE)
    return [Block(*match.groups()) for match in found if match[1] in languages]


def is_tutorial(page):
    return page.parent.name == "tutorials"


def each(pages):
    return pytest.mark.parametrize("page", pages, ids=lambda page: str(page.relative_to(ROOT)))


def wording(text):
    """What does not depend on the processor's rounding or on the width of a column."""
    return " ".join(re.sub(NUMBER, "0", text).split())


def figures(text):
    """Another processor's rounding may move an event by some seconds, so clocks are left out."""
    return [float(number) for number in re.findall(NUMBER, re.sub(r"T[\d:]{8}", "", text))]


@each([page for page in PAGES if blocks_of(page, "python")])
def test_the_code_of_a_page_runs(page, tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    names = {}
    for block in blocks_of(page, "python"):
        exec(compile(block.text, page.name, "exec"), names)
        printed = capsys.readouterr().out
        assert block.shown is None or printed, "the page shows output that its code does not print"
        if block.shown is not None and (is_tutorial(page) or page.name == "api.md"):
            assert wording(printed) == wording(block.shown)
            assert figures(printed) == pytest.approx(figures(block.shown), abs=0.11)


@each([page for page in PAGES if blocks_of(page, "toml")])
def test_the_mission_files_of_a_page_load(page, tmp_path):
    for block in blocks_of(page, "toml"):
        tables = tomllib.loads(block.text)
        if "kind" not in tables:
            continue
        (tmp_path / "mission.toml").write_text(block.text)
        mission_file = read_mission_file(tmp_path / "mission.toml")
        try:
            mission_file.values()
            # The reader has the other files that it may name, and we have not.
            if not re.search(r"^(file|guess|states|kernels|orbit_files) =", block.text, re.M):
                mission_file.mission()
        except moonshoot.InputError as error:
            assert wording(str(error)) in wording(page.read_text()), "a mistake that is not on show"


@pytest.mark.mission
@each([page for page in PAGES if is_tutorial(page) and blocks_of(page, "sh")])
def test_the_commands_of_a_tutorial_work(page, command):
    for block in blocks_of(page, "toml", "sh"):
        if block.language == "toml":
            if name := re.match(r"# (\S+\.toml)\n", block.text):
                Path(name[1]).write_text(block.text)
            continue
        printed = ""
        for line in block.text.splitlines():
            program, *words = shlex.split(line, comments=True)
            assert program == "moonshoot"
            # The solutions do not depend on the workers, and one worker needs no new process.
            result = command(*words, *["--workers", 1] * (words[0] == "run"))
            assert result.exit_code == 0, result.output
            printed += result.output
        if block.shown is not None:
            # A search is chaotic, so only its table's heading is the same on every processor.
            shown = block.shown.splitlines()[0] if " run " in block.text else block.shown
            assert wording(shown) in wording(printed)


@each(PAGES)
def test_every_link_leads_somewhere_in_plain_markdown(page):
    for file, anchor in re.findall(r"\]\(([^)#:]*)#?([^):]*)\)", page.read_text()):
        target = page.parent / file if file else page
        assert target.exists(), file
        if anchor:
            headings = re.findall(r"^#+ (.*)", target.read_text(), re.MULTILINE)
            slugs = [re.sub(r"[^\w -]", "", h.lower()).replace(" ", "-") for h in headings]
            assert anchor in slugs, (file, anchor)


def test_the_choice_of_kind_names_every_example():
    page = (ROOT / "docs/which-kind.md").read_text()
    assert [name for name in moonshoot.examples() if f"`{name}`" not in page] == []


def test_the_citation_has_the_projects_version():
    version = tomllib.loads((ROOT / "pyproject.toml").read_text())["project"]["version"]
    assert f"\nversion: {version}\n" in (ROOT / "CITATION.cff").read_text()
