"""What each kind of mission adds to the summary and the report.

Its part of the report is a folder of its name, with `report.html.jinja`, and `_figures.py` with
`page_facts(mission, survey, best)`. That module may also have `chart_job`, which gives a function
that draws a solution's own chart, and `ending`, if the target is no `Stay` or `Target`. It is
loaded only for the report, as matplotlib is slow to load.
"""

from ._summaries import KINDS, Kind, finite, iso, utc
