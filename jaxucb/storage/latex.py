"""Tables as LaTeX, which need only the package booktabs."""

import math
from pathlib import Path

import pandas as pd

from jaxucb.storage.atomic import write_text
from jaxucb.storage.reports import CREATOR

_NAMED = {
    "\\": "textbackslash",
    "~": "textasciitilde",
    "^": "textasciicircum",
    "<": "textless",
    ">": "textgreater",
    "|": "textbar",
}
# At the start of a row, [ and * would be read as part of the line break before it.
_ESCAPES = str.maketrans(
    {sign: rf"\{name}{{}}" for sign, name in _NAMED.items()}
    | {sign: rf"\{sign}" for sign in "&%$#_{}"}
    | {sign: f"{{{sign}}}" for sign in "[]*"}
)
_MEASURES = {
    "cumulative_regret": "cumulative regret",
    "cumulative_declared_regret": "cumulative declared",
    "final_regret": "final regret",
    "sources_tracked": "sources tracked",
}


def escaped(text: object) -> str:
    plain = "".join(sign if sign.isprintable() else " " for sign in str(text))
    return plain.translate(_ESCAPES).replace("--", "-{}-{}")


def save_summary(summary: pd.DataFrame, path: Path) -> None:
    """The main measures of a table from `summarize`, each as its mean and half its 95 % interval."""
    labels = list(summary)[: list(summary).index(next(iter(_MEASURES)))]
    columns = [[*map(escaped, [name, *summary[name]])] for name in labels]
    columns += [[title, *map(_cell, summary[name], summary[f"{name}_ci95"])] for name, title in _MEASURES.items()]
    heading, *rows = (" & ".join(row) + r" \\" for row in zip(*columns, strict=True))
    lines = [
        rf"% {CREATOR}. Means over trials, with 95 % intervals. It needs \usepackage{{booktabs}}.",
        rf"\begin{{tabular}}{{{'l' * len(labels)}{'r' * len(_MEASURES)}}}",
        *(r"\toprule", heading, r"\midrule", *rows, r"\bottomrule"),
        r"\end{tabular}",
    ]
    write_text(path, "\n".join(lines) + "\n")


def _cell(mean: float, margin: float) -> str:
    """Down to the margin's second digit, or to four digits if there is no margin."""
    if math.isnan(mean):
        return "--"
    size = math.floor(math.log10(abs(mean) or 1))
    digits = 1 - math.floor(math.log10(margin)) if margin > 0 else 3 - size
    power = 0 if -4 < size < 7 else size
    places = min(max(digits + power, 0), 8)
    shown = (mean, margin) if margin > 0 else (mean,)
    text = r" \pm ".join(f"{number / 10.0**power:.{places}f}" for number in shown)
    return rf"$({text}) \times 10^{{{power}}}$" if power else f"${text}$"
