"""Users' files in, the arrays of a simulation out. Internal: `mcsim.market` is the way in.

A file becomes a table (`_tables`), whose columns (`_columns`) and stamps (`_stamps`) are read into
a series for each asset (`_load`). False prices are left out (`_cleaning`), the sessions are found
(`_sessions`), and the rest is sampled (`_sampling`).

What a flag or a layout (vendors.toml) leaves open goes to `_questions`.
"""

from mcsim.prices._clock import DAY, MINUTE, clock_text, step_text
from mcsim.prices._options import LAYOUTS
from mcsim.prices._questions import LOGGER
from mcsim.prices._read import read_prices, read_sampled
from mcsim.prices._sampling import Sampled
from mcsim.prices._tables import Source

__all__ = [
    "DAY", "LAYOUTS", "LOGGER", "MINUTE", "Sampled", "Source", "clock_text", "read_prices",
    "read_sampled", "step_text",
]  # fmt: skip
