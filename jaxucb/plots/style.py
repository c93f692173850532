"""What all figures share."""

from pathlib import Path

from matplotlib.figure import Figure

from jaxucb.storage.atomic import replacing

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
    "distance-ucb": "Distance UCB",
    "hedac": "HEDAC",
    "adasearch-stop": "AdaSearch, stopping",
}


def colour(index: int) -> str:
    return _COLOURS[index % len(_COLOURS)]


def literal(text: object) -> str:
    """Text that matplotlib neither reads as mathematics nor hides from a legend."""
    shown = f"{text:g}" if isinstance(text, float) else str(text)
    return (" " if shown.startswith("_") else "") + shown.replace("$", r"\$")


def policy_title(name: object) -> str:
    return _TITLES.get(str(name)) or literal(name)


def new_figure(width: float, height: float) -> Figure:
    return Figure((width, height), layout="constrained")


def save_figure(figure: Figure, path: Path) -> None:
    with replacing(path) as temporary:
        figure.savefig(temporary, dpi=110)
