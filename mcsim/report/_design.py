"""How a run departs from the design behind a published table."""

import xarray as xr

from mcsim.report._caveats import altered
from mcsim.report.comparison._published import Published


def departure_from(dataset: xr.Dataset, table: Published) -> str:
    """How the run changes the design behind a shipped table's cells, if it does."""
    printed = {f"battery.{cell.at.get('test')}" for cell in table.cells}
    keys = [key for key in altered(dataset) if key in printed or not key.startswith("battery.")]
    if not (keys and table.is_shipped):
        return ""
    return f"the run departs from the paper's design ({', '.join(keys)})"
