"""What it means to be on a periodic orbit. docs/methods/targets.md has the method."""

from ._ballistic import References, references
from ._following import MAX_STAY_DAYS, Following
from ._gates import Gates
from ._passages import Passages
from ._reached import reached
from ._tube import Tube
from ._visit import Visit
