import pytest
from click.testing import CliRunner

import moonshoot
from moonshoot._cli import main

SMALL_SEARCH = """
[search]
forward_legs = 6000
backward_legs = 6000
refinements = 2
candidates = 12
solutions = 3
"""


@pytest.fixture(scope="session")
def small_mission():
    """The Artemis example, with a search that takes seconds and a name that needs escaping."""
    text = moonshoot.example("artemis-rideshare").replace("= 365", "= 250")
    return 'name = "<script>\\nMETA_START"\n' + text + SMALL_SEARCH


@pytest.fixture(scope="session")
def small_run(small_mission, tmp_path_factory):
    folder = tmp_path_factory.mktemp("run")
    (folder / "small.toml").write_text(small_mission)
    return moonshoot.run(folder / "small.toml", folder / "out", workers=2)


@pytest.fixture(scope="session")
def small_launch(tmp_path_factory):
    """The flyby example in another year and with J2, and a search that takes seconds."""
    text = moonshoot.example("nrho-flyby").replace("2026-03", "2031-07")
    text += (
        "capture_legs = 3000\nclosures = 600\ncandidates = 6\nsolutions = 1\n[model]\nj2 = true\n"
    )
    folder = tmp_path_factory.mktemp("launch")
    (folder / "small.toml").write_text('name = "<script>"\n' + text)
    return moonshoot.run(folder / "small.toml", folder / "out", workers=2)


@pytest.fixture
def command(tmp_path, monkeypatch):
    """Runs the command line in an empty folder."""
    monkeypatch.chdir(tmp_path)
    return lambda *words: CliRunner().invoke(main, list(map(str, words)), catch_exceptions=False)


@pytest.fixture
def refusal(command, tmp_path):
    """The one line that `run` prints for a mission file with something replaced."""

    def refuse(text, old, new):
        assert old in text
        (tmp_path / "m.toml").write_text(text.replace(old, new))
        result = command("run", "m.toml")
        assert (result.exit_code, result.stderr.count("\n")) == (2, 1)
        return result.stderr

    return refuse
