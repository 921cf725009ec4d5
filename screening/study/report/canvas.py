"""The look that the report's figures share, and the way from a figure to an image in the page."""

import base64
import io
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

from matplotlib import style
from matplotlib.figure import Figure

# Okabe and Ito's colours, which stay apart for colour-blind readers. Markers differ too, for grey print.
BLUE, ORANGE, GREY, INK = "#0072b2", "#d55e00", "#9aa0a6", "#1f2328"

_WIDTH_INCHES = 8.0
_VECTOR_POINTS_MAX = 1500
_STYLE = {
    "axes.axisbelow": True,
    "axes.spines.right": False,
    "axes.spines.top": False,
    "axes.titlelocation": "left",
    "axes.titlesize": 10,
    "font.sans-serif": ["DejaVu Sans", "Verdana", "Arial"],
    "font.size": 9,
    "legend.frameon": False,
    "savefig.dpi": 200,
    "svg.fonttype": "none",
    "svg.hashsalt": "screening",
    # A column named "$x$" is text, and no formula.
    "text.parse_math": False,
}


@contextmanager
def canvas(height_inches: float) -> Iterator[Figure]:
    """A figure as wide as the page, whatever the user's own matplotlib settings."""
    with style.context(["default", _STYLE]), warnings.catch_warnings():
        # The browser draws the text with its own fonts, so a glyph that matplotlib lacks is no loss.
        warnings.filterwarnings("ignore", r"Glyph \d+ .*missing|Matplotlib currently does not support")
        yield Figure(figsize=(_WIDTH_INCHES, height_inches), layout="constrained")


def image(figure: Figure) -> str:
    """The figure as a data URL. In an `img` element, an SVG can run no script and fetch nothing."""
    svg = io.BytesIO()
    figure.savefig(svg, format="svg", metadata={"Date": None, "Creator": None})
    return "data:image/svg+xml;base64," + base64.b64encode(svg.getvalue()).decode()


def label(text: str, length: int = 44) -> str:
    """A user's text, short enough for an axis and without the control characters that XML forbids."""
    text = "".join(character if character.isprintable() else " " for character in text)
    return text if len(text) <= length else text[: length - 1] + "…"


def dots(count: int) -> dict[str, Any]:
    """How to scatter `count` points, so that a large cohort makes neither a blot nor a large file."""
    many = count > _VECTOR_POINTS_MAX
    return {"s": 4 if many else 14, "linewidths": 0, "alpha": 0.8, "rasterized": many}
