"""Drafts of many guesses at once, by Newton's method on the banded structure of their shooting."""

from ._between_states import between_states
from ._chains import Chains, laid
from ._descent import ChainRules, Drafts, Spheres, improved
