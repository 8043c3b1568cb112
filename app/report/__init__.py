"""Figures and pages that every kind of mission shares. Importing this loads matplotlib."""

from ._budget import plot_budget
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
from ._page import data_uri, page
from ._reached import Row, compared, miss_rows, periodic_rows, reached_rows
from ._scene import natural_frame, scene
