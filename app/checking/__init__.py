"""Reading a mission file without designing it: its mistakes, its meaning, and its JSON Schema."""

from ._check import MissionCheck, check
from ._schema import mission_schema
