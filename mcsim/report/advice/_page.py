"""The advice as one HTML page that holds its own pictures and runs no script."""

import base64
import io
from pathlib import Path
from typing import TYPE_CHECKING

import jinja2
import pandas as pd
import xarray as xr
from markupsafe import Markup

from mcsim.report._detection import detection_figure
from mcsim.report._fit import BAND, fit_figure, fit_tables
from mcsim.report._view import printed_view
from mcsim.report.advice import _text as text
from mcsim.report.figures._plot import SIGNATURE
from mcsim.report.ranking._league import TOLERANCE
from mcsim.report.tables._formats import html_table
from mcsim.store import config_of

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_HERE = Path(__file__).parent


def advice_page(advice: xr.Dataset) -> str:
    environment = jinja2.Environment(
        loader=jinja2.FileSystemLoader([_HERE, _HERE.parent / "page"]),
        autoescape=True,
        undefined=jinja2.StrictUndefined,
        trim_blocks=True,
    )
    environment.filters |= {"table": _table, "picture": _picture, "percent": text.percent}
    name, ranking = printed_view(advice).test, text.readable(text.ranking(advice))
    fields = ranking.assign(test=ranking["test"].map(name)).groupby("asset", sort=False)
    return environment.get_template("_advice.html").render(
        config=config_of(advice),
        attrs=advice.attrs,
        assets=advice["asset"].values.tolist(),
        verdicts=text.verdicts(advice, name),
        limits=text.limits(advice),
        familiar=text.familiar(advice).rename(columns=name),
        jumps=text.readable(text.jumps(advice)),
        prices=detection_figure(advice),
        fit=fit_figure(advice),
        checks=text.readable(fit_tables(advice)),
        band=BAND,
        signature=SIGNATURE,
        tolerance=TOLERANCE,
        worst=text.WORST,
        rankings=[(asset, own.drop(columns="asset")) for asset, own in fields],
    )


def _table(frame: pd.DataFrame) -> Markup:
    return Markup(html_table(frame))  # it escapes every cell


def _picture(figure: "Figure") -> str:
    file = io.BytesIO()
    figure.savefig(file, format="webp", dpi=130, pil_kwargs={"lossless": True})
    return f"data:image/webp;base64,{base64.b64encode(file.getvalue()).decode()}"
