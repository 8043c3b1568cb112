"""What the pages of several kinds of mission say of their targets and their searches."""

from typing import Any

from moonshoot.problems.methods import Survey
from moonshoot.problems.targets import as_target


def orbit_facts(orbit: Any) -> dict[str, Any]:
    return {"orbit": orbit, "orbit_name": str(as_target(orbit))}


def search_facts(survey: Survey) -> dict[str, Any]:
    return {"guesses": len(survey.found.guesses), "drafts": len(survey.drafts)}
