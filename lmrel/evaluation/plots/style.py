"""All plots take their axes and colours from here, and labels that are safe for any text."""

import os
from collections.abc import Iterable
from typing import Any

from matplotlib import font_manager, rcParams
from matplotlib.axes import Axes

from lmrel.formats.text.table import displayable

GAIN_COLOUR = "#0072b2"
LOSS_COLOUR = "#d55e00"
_MARKERS = "os^Dv<>P"
_DASHES = ["-", "--", "-.", ":", (0, (5, 1, 1, 1, 1, 1))]


def prepare_axes(ax: Axes | None, height: float = 4.0) -> Axes:
    """Return the axes, or new ones of this height in inches, without their top and right borders."""
    if ax is None:
        from matplotlib import pyplot

        _, ax = pyplot.subplots(figsize=(7, height), layout="constrained")
    ax.spines[["top", "right"]].set_visible(False)
    return ax


def escape(text: object) -> str:
    """Make text safe for a label. Matplotlib would typeset anything between dollar signs as mathematics."""
    return displayable(str(text)).replace("$", r"\$")


def font_families(labels: Iterable[str]) -> list[str]:
    """Return the default font families, followed by any installed ones that the labels need.

    Matplotlib's own font lacks Chinese, among other scripts, and Matplotlib does not look for another by itself.
    """
    families = list(rcParams["font.family"])
    default_font = font_manager.get_font(font_manager.findfont(font_manager.FontProperties()))
    missing = {ord(character) for label in labels for character in label} - default_font.get_charmap().keys()
    if not missing:
        return families
    for font in sorted(font_manager.fontManager.ttflist, key=lambda font: font.name):
        if "Last Resort" in font.name or not os.path.exists(font.fname):
            continue
        if covered := missing & font_manager.get_font(font.fname).get_charmap().keys():
            families.append(font.name)
            missing -= covered
            if not missing:
                break
    return families


def line_style(number: int) -> dict[str, Any]:
    """Return a line's colour, marker and dashes. Any two lines differ in more than colour, so they read in grey."""
    marker, dashes = _MARKERS[number % len(_MARKERS)], _DASHES[number % len(_DASHES)]
    return {"color": f"C{number}", "marker": marker, "markersize": 3.5, "linestyle": dashes, "linewidth": 1.2}


def add_legend(ax: Axes, handles: Iterable[Any], names: Iterable[object], **settings: Any) -> None:
    labels = list(map(escape, names))
    font = {"family": font_families(labels), "size": rcParams["legend.fontsize"]}
    # Before Matplotlib 3.10, an entry is left out if its label starts with an underscore, so the labels are set later.
    legend = ax.legend(list(handles), ["entry"] * len(labels), frameon=False, prop=font, **settings)
    for text, label in zip(legend.get_texts(), labels, strict=True):
        text.set_text(label)
