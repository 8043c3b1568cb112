"""Mission files: their keys, the missions that they mean, their sweeps, checks and schema."""

from ._check import MissionCheck, check
from ._description import described_pad, described_via
from ._mission_file import load_mission, read_mission_file
from ._schema import default_of, mission_schema
from ._sweep import LONGITUDE, Case, Sweep
from ._tables import LAYOUTS, VIAS, form_of
