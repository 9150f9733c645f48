"""Tables, comparisons, rankings, figures and pages: a result in, text or a picture out.

Start at `_presenter`. Each kind of result has a presenter that gives its tables and figures, and
`_table`, `_plot`, `_compare` and `_page` loop over those. The presenter of an experiment's scores
(`_scores`) lays them out with `_pivot`, draws them with `figures` and judges them with `_verdicts`.

The names stand in `__init__.pyi` and load on first use. Those in `__all__` are public.
"""

import lazy_loader

__getattr__, __dir__, _names = lazy_loader.attach_stub(__name__, __file__)
__all__ = ["compare", "html", "rank", "scoreboard", "table"]
__all__ += [name for name in _names if name.startswith("plot")]
