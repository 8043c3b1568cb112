"""The one result type, and the errors that stand in its place."""

from ._allowances import days_of_thrust, engine_breach, require_tank
from ._failures import EngineFails, EngineTooWeak, NoSolution
from ._primer import Primer
from ._solution import (
    ENDINGS,
    Encounter,
    FlownLeg,
    Liftoff,
    Manoeuvre,
    Solution,
    Terms,
    best_burn_time,
    described_hours,
    propellant_for,
    standing_alone,
    totals,
    with_path,
    with_wait,
)
