"""Dynamical models: which bodies attract, in which frame and units."""

from ._ephemeris import EphemerisModel
from ._idealised import CR3BP, Bicircular, TwoBody
from ._model import DatedModel, Model, spun
from ._spacecraft import Spacecraft
