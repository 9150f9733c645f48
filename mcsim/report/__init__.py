"""Tables, comparisons, figures and pages: a result in, text or a picture out."""

from mcsim.report.comparison._compare import compare
from mcsim.report.comparison._scoreboard import scoreboard
from mcsim.report.figures._agreement import plot_published
from mcsim.report.figures._curves import plot_curves, plot_dots, plot_nested_loop
from mcsim.report.figures._laws import plot_density, plot_discrepancy, plot_qq, plot_size_power
from mcsim.report.figures._plot import plot
from mcsim.report.figures._surfaces import plot_contour, plot_heatmap, plot_surface
from mcsim.report.figures._trace import plot_trace
from mcsim.report.page._page import html
from mcsim.report.ranking._rank import rank
from mcsim.report.tables._table import table

__all__ = [
    "compare",
    "html",
    "plot",
    "plot_contour",
    "plot_curves",
    "plot_density",
    "plot_discrepancy",
    "plot_dots",
    "plot_heatmap",
    "plot_nested_loop",
    "plot_published",
    "plot_qq",
    "plot_size_power",
    "plot_surface",
    "plot_trace",
    "rank",
    "scoreboard",
    "table",
]
