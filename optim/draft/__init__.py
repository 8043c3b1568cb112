"""Drafts of many guesses at once, by Newton's method on the banded structure of their shooting."""

from ._chains import NO_GATE, Chains, laid
from ._descent import (
    ChainDescent,
    ChainRules,
    Drafts,
    Spheres,
    compile_drafts,
    drafts_await_compiling,
    improved,
)
from ._ends import FreeEnd
from ._newton import Progress
