"""Figures and pages that every kind of mission shares. Importing this loads matplotlib."""

from ._budget import plot_budget
from ._calendars import life_figure, windows_figure
from ._drawing import (
    BURN,
    GREY,
    GUESS,
    STAY,
    TRANSFER,
    UNIT_KM,
    label_axes,
    number_points,
    saved,
)
from ._figures import plot, plot_primer
from ._ground import ground_bodies, ground_figure
from ._page import data_uri, page
from ._places import life_rows, via_rows
from ._reached import Row, compared, miss_rows, periodic_rows, reached_rows
from ._scene import natural_frame, scene
from ._spiral import spiral_figure
