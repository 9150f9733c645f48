"""The page's templates. Whatever they are given is escaped, unless it is `Markup`."""

from functools import cache
from pathlib import Path
from typing import TYPE_CHECKING, Any

import pandas as pd
from markupsafe import Markup

from mcsim.report.tables._formats import html_table, html_text

if TYPE_CHECKING:
    from jinja2 import Environment

_CLASSES = {
    "agree": "good",
    "correct": "good",
    "close": "fair",
    "undersized": "fair",
    "differs": "poor",
    "oversized": "poor",
}


def rendered(template: str, **values: Any) -> Markup:
    return Markup(_environment().get_template(template).render(**values))


@cache
def _environment() -> "Environment":
    import jinja2

    environment = jinja2.Environment(
        loader=jinja2.FileSystemLoader(Path(__file__).parent),
        autoescape=True,
        undefined=jinja2.StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
    )
    environment.filters |= {
        "table": _table,
        "typeset": lambda text: Markup(html_text(text)),
        "thousands": "{:,}".format,
    }
    return environment


def _table(frame: pd.DataFrame) -> Markup:
    return Markup(html_table(frame, lambda text: _CLASSES.get(text, "error" * (text[:1] == "("))))
