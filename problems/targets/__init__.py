"""What a flight can start from, arrive at or stay on."""

from ._conversion import TargetLike, as_target
from ._reached import reached
from ._target import Target
