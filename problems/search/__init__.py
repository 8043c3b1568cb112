"""What the missions share: their base classes, and the one search loop."""

from ._daily import MAX_DATES, DailyMission, inside, require_dates
from ._families import FamilyMission, FamilySearch
from ._flybys import Raise
from ._front import Settled, front, spread
from ._launched import LaunchedMission
from ._mission import MAX_CANDIDATES, MAX_TOF_DAYS, Mission, require_room
from ._search import Candidate, Examiner, Found, Search, Survey, Task, open_workers, or_reason
