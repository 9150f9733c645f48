"""Runs an experiment: from its cells to a dataset of scores. `mcsim.run` is the way in.

Take `power_curve` with 6 jump sizes, 10 tests and 10,000 replications.

1. Each pair of a cell and a test becomes a **series**: running totals for each metric. There are
   60. Cells with equal processes and tests share one series (`_schedule`).
2. Replications are drawn in **units**, here of 1,000. A unit has random streams of its own, keyed
   by the seed and its number, so it is the same on any worker and in any order.
3. A **block** is one unit for a few neighbouring processes. A worker simulates it, calls the
   tests (once for a stack of small cells), and sends back only their scores
   (`_blocks`, `_workers`).
4. The scores are added to the totals in the order of the units, so that rounding does not depend
   on the workers. The totals are saved every few seconds (`_engine`, `_checkpoints`).
5. The totals become estimates with standard errors (`_dataset`).

Size-adjusted power needs critical values, so a **stage** of nulls runs first, in the same way.

A user's function is tried on a few days before the run, for mistakes that would give wrong numbers
(`_screening`). It is recognised in later runs by its code and by its answers (`_identity`).
"""

import lazy_loader

# A worker process then starts without xarray and pandas.
__getattr__, __dir__, __all__ = lazy_loader.attach_stub(__name__, __file__)
