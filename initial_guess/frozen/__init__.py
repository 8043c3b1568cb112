"""Lunar orbits that last: years of flight with no burn, and the tuning of a frozen orbit."""

from ._life import MAX_LIFE_YEARS, LunarLife, lunar_life
from ._tuning import MOST_ECCENTRICITY, frozen_conic, tuned
