"""Campaigns: one mission swept over dates, states or any key."""

from ._campaign import campaign
from ._porkchop import campaign_porkchop, solved_in
from ._results import Campaign, solved_cases, tally
