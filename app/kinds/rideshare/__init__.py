"""`kind = "rideshare"`: its part of the summary."""

from typing import Any

from moonshoot.kinds._kind import Kind
from moonshoot.kinds._summaries import (
    departure_summary,
)
from moonshoot.problems import Rideshare


def describe(mission: Rideshare) -> dict[str, Any]:
    return {"departure": departure_summary(mission.departure), "target": mission.target.summary()}


KIND = Kind(__name__, describe)
