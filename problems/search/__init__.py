"""The one search loop, its archive, and the contests that say which candidates go on."""

from ._archive import Archive, Contest
from ._candidates import Candidate, Failure, Unflyable, Unwanted
from ._contests import ByFamily, ByGroup, ByObjective, ByOptimum, ByRoute, ByTimeAllowed, saves
from ._front import front, spread
from ._search import Search, Task
from ._settled import Settled
