"""Reading a mission file without designing it: its mistakes, its meaning, and its JSON Schema."""

from ._check import MissionCheck as MissionCheck
from ._check import check as check
from ._schema import mission_schema as mission_schema
