"""The advice as one HTML page that holds its own pictures and runs no script."""

import xarray as xr

from mcsim.report._detection import detection_figure
from mcsim.report._fit import BAND, fit_figure, fit_tables
from mcsim.report._view import printed_view
from mcsim.report.advice import _text as text
from mcsim.report.page._templates import embedded, rendered
from mcsim.report.ranking._league import TOLERANCE
from mcsim.store import config_of

_DPI = 130


def advice_page(advice: xr.Dataset) -> str:
    name, ranking = printed_view(advice).test, text.readable(text.ranking(advice))
    fields = ranking.assign(test=ranking["test"].map(name)).groupby("asset", sort=False)
    page = rendered(
        "_advice.html",
        config=config_of(advice),
        attrs=advice.attrs,
        assets=advice["asset"].values.tolist(),
        verdicts=text.verdicts(advice, name),
        limits=text.limits(advice),
        familiar=text.familiar(advice).rename(columns=name),
        familiar_notes=text.familiar_notes(advice, name),
        jumps=text.readable(text.jumps(advice)),
        prices=embedded(detection_figure(advice), _DPI),
        fit=embedded(fit_figure(advice), _DPI),
        checks=text.readable(fit_tables(advice)),
        band=BAND,
        tolerance=TOLERANCE,
        worst=text.WORST,
        rankings=[(asset, own.drop(columns="asset")) for asset, own in fields],
    )
    return str(page)
