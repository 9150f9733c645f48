"""A finished figure in greys and a serif type. Markers and dashes then tell the lines apart."""

from typing import TYPE_CHECKING, Any

import numpy as np

from mcsim.report.figures._style import DASHES, MARKERS, entries_of

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_FONTS = ["STIXGeneral", "DejaVu Sans"]  # both come with matplotlib; the second fills the gaps
_MARKERS = MARKERS + "phd1234"
_LUMA = np.array([0.299, 0.587, 0.114])


def in_journal_style(figure: "Figure") -> None:
    from matplotlib import colormaps
    from matplotlib.collections import Collection
    from matplotlib.colors import ListedColormap
    from matplotlib.image import AxesImage
    from matplotlib.lines import Line2D
    from matplotlib.text import Text

    # Neither end is black or white, so that contour lines and a surface's edge still show.
    greys = ListedColormap(colormaps["gray"](np.linspace(0.3, 0.93, 256)))
    for ax in figure.axes:
        ax.tick_params(labelfontfamily=_FONTS)
    markers = _distinct_markers(figure)
    artist: Any
    for artist in figure.findobj():
        if isinstance(artist, Text):
            artist.set(fontfamily=_FONTS, math_fontfamily="stix", color=_grey(artist.get_color()))
        elif isinstance(artist, Line2D):
            _grey_line(artist, markers)
        elif isinstance(artist, AxesImage):
            artist.set_data(_greys(np.asarray(artist.get_array())))
        elif isinstance(artist, Collection) and artist.get_array() is not None:
            artist.set_cmap(greys)
        elif isinstance(artist, Collection) and getattr(artist.axes, "name", "") != "3d":
            artist.set_facecolor(_greys(np.asarray(artist.get_facecolor())).tolist())


def _distinct_markers(figure: "Figure") -> dict[tuple[Any, ...], str]:
    """Lines that only their colours told apart need markers of their own."""
    lines = [line for ax in figure.axes for line in entries_of(ax).values()]
    looks = dict.fromkeys(_look(line) for line in lines if line.get_label() != "published")
    spare = [marker for marker in _MARKERS if marker not in [own for _, own in looks]]
    markers: dict[tuple[Any, ...], str] = {}
    for colour, marker in looks:
        is_taken = marker in markers.values() and marker in tuple(_MARKERS)
        markers[colour, marker] = spare.pop(0) if is_taken and spare else marker
    return markers


def _look(line: Any) -> tuple[Any, ...]:
    from matplotlib.colors import to_hex

    return to_hex(line.get_color()), line.get_marker()


def _grey_line(line: Any, markers: dict[tuple[Any, ...], str]) -> None:
    if _look(line) in markers:
        line.set_marker(markers[_look(line)])
    if line.get_linestyle() == "-" and (marker := line.get_marker()) in tuple(_MARKERS):
        line.set_linestyle(DASHES[_MARKERS.index(marker) % len(DASHES)])
    face, edge = line.get_markerfacecolor(), line.get_markeredgecolor()
    line.set(color=_grey(line.get_color()), mfc=_grey(face), mec=_grey(edge))


def _grey(colour: Any) -> Any:
    """A grey stays as it is, and a colour becomes dark enough to print as a thin line."""
    from matplotlib.colors import to_rgba

    *rgb, opacity = to_rgba(colour)
    return colour if np.ptp(rgb) == 0 else (*[0.8 * float(_LUMA @ rgb)] * 3, opacity)


def _greys(colours: np.ndarray) -> np.ndarray:
    colours = colours.copy()
    colours[..., :3] = np.clip(colours[..., :3] @ _LUMA, 0, 1)[..., None]
    return colours
