"""What all figures share."""

from pathlib import Path
from typing import Any

from matplotlib import rc_context
from matplotlib.figure import Figure

from jaxucb.storage.atomic import replacing
from jaxucb.storage.reports import CREATOR

FORMATS = ("png", "pdf", "svg")
# Okabe and Ito's palette, which colour-blind readers can tell apart.
_COLOURS = ("#0072B2", "#D55E00", "#009E73", "#CC79A7", "#E69F00", "#56B4E9", "#000000", "#999999")
_TITLES = {
    "ducb": "D-UCB",
    "adasearch": "AdaSearch",
    "naive": "NaiveSearch",
    "greedy": "Greedy",
    "batch-ucb": "Batch UCB",
    "thompson": "Thompson",
    "scout": "Scout",
    "survey": "Survey",
    "distance-ucb": "Distance UCB",
    "hedac": "HEDAC",
    "adasearch-stop": "AdaSearch, stopping",
}


def colour(index: int) -> str:
    return _COLOURS[index % len(_COLOURS)]


def line_style(index: int) -> str:
    """Tells apart the lines that share a colour."""
    return ("-", "--", ":")[index // len(_COLOURS) % 3]


def literal(text: object) -> str:
    """Text that matplotlib neither reads as mathematics nor hides from a legend."""
    shown = f"{text:g}" if isinstance(text, float) else str(text)
    return (" " if shown.startswith("_") else "") + shown.replace("$", r"\$")


def policy_title(name: object) -> str:
    return _TITLES.get(str(name)) or literal(name)


def time_unit(duration: float) -> tuple[str, str, int]:
    """The name, symbol and seconds of the unit for a run of so many seconds: hours, unless it lasts less than one."""
    return ("hours", "h", 3600) if duration >= 3600 else ("minutes", "min", 60)


def new_figure(width: float, height: float) -> Figure:
    return Figure((width, height), layout="constrained")


def add_footnote(figure: Figure, text: str) -> None:
    figure.supxlabel(text, fontsize="small", color="0.35")


def save_figure(figure: Figure, path: Path) -> None:
    """In PDF and SVG, text stays text, in fonts that publishers accept. The same figure gives the same bytes."""
    date = {".pdf": "CreationDate", ".svg": "Date"}.get(path.suffix)
    settings: Any = {"pdf.fonttype": 42, "svg.fonttype": "none", "svg.hashsalt": "jaxucb"}
    with replacing(path) as temporary, rc_context(settings):
        figure.savefig(temporary, dpi=110, metadata={date: None, "Creator": CREATOR} if date else {"Software": CREATOR})
