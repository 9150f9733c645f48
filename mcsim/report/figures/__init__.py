"""Figures of an experiment's scores.

Each kind of plot is a subclass of `_kind.Kind` that draws one panel. `_compose` arranges panels as
a figure, and `_sheet` fits any figure to a page. This package is imported only in order to draw.
"""

# Importing a kind registers it.
from mcsim.report.figures import _curves, _laws, _surfaces  # noqa: F401
