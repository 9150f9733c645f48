"""The presenter of an experiment's scores, and of a solution's.

`figures` is imported on use, so that a table need not wait for matplotlib.
"""

from typing import Any, ClassVar

import pandas as pd

from mcsim.report._formats import Table
from mcsim.report._pivot import pivot, score_rows
from mcsim.report._presenter import Layout, Presenter
from mcsim.report._published import Published
from mcsim.report._rank import League
from mcsim.report._select import Selection, metrics_named, narrow_by_default, without_record
from mcsim.report._verdicts import compare_scores
from mcsim.report._view import View, caveats

_ONLY_RECORD = (
    "The metric record keeps each answer and has no score. The answers are in the result's "
    "variable record. For scores, add a metric, as in 'metrics=[record,rejection_rate]'."
)


class ScoresPresenter(Presenter):
    options: ClassVar[tuple[str, ...]] = (
        *("rows", "columns", "digits", "percent", "errors", "published"),
        *("kind", "x", "y", "lines", "panels", "log"),
    )

    def tables(self, format: str, layout: Layout) -> list[Table]:
        dataset, view = without_record(self.dataset), View(self.dataset, format)
        if format == "csv":
            frame = score_rows(self.dataset).drop(columns="published_decimals", errors="ignore")
            return [Table(frame)]
        shown = narrow_by_default(dataset, view.select, but=layout.chosen)
        if metrics_named(shown, "record"):  # which is then the only metric
            counts = shown["replications"].to_series().reset_index()
            return [Table(view.named(counts), [_ONLY_RECORD, *caveats(shown, format)])]
        frame, notes = pivot(shown, layout, format)
        hidden = [view.short(str(dim)) for dim, n in shown.sizes.items() if n < dataset.sizes[dim]]
        notes += [f"The result holds further values of {' and '.join(hidden)}."] * bool(hidden)
        return [Table(frame, notes + caveats(shown, format))]

    def plots(self, asked: dict[str, Any] | None = None) -> list[dict[str, Any]]:
        from mcsim.report.figures._compose import completed, default_plots

        return default_plots(self.dataset) if asked is None else [completed(self.dataset, asked)]

    def figure(self, plot: dict[str, Any], select: Selection, sheet: Any) -> Any:
        from mcsim.report.figures._compose import figure_of

        return figure_of(self.dataset, plot, select, sheet)

    def rankings(self, format: str) -> list[Table]:
        """The ranking behind each league that the view draws."""
        view, tables = View(self.dataset, format), []
        for select in (own.get("select", {}) for own in view.plots if own.get("kind") == "league"):
            dataset = narrow_by_default(self.dataset, select)
            held = view.settings(dataset, [dim for dim in select if dim in dataset.dims])
            tables += [League(dataset).table(format)._replace(title=", ".join(["Ranking", *held]))]
        return tables

    def compare(self, table: Published, select: Selection) -> pd.DataFrame:
        return compare_scores(self.dataset, table, select)


class SolutionPresenter(ScoresPresenter):
    """A solution is laid out like scores: its one metric is the value that reaches the target."""

    options = tuple(option for option in ScoresPresenter.options if option != "published")
