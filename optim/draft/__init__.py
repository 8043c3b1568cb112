"""Drafts of many guesses at once, by Newton's method on the banded structure of their shooting."""

from ._chains import NO_GATE, Chains, laid
from ._descent import Drafts, improved
from ._newton import Course
