"""From impulses to the burns of a real engine, and low thrust; see docs/how-to/spacecraft.md."""

from moonshoot.optim.transcription import Engine, engine_of

from ._continuation import burning_share, firing_duty, head_start, with_engine
from ._posing import EngineTask, Flown, Side, SidedCondition
from ._splitting import LOSSY_ANGLE, MAX_PARTS, PLANNED_SHARE, time_to_split
