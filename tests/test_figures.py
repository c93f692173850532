"""The figures in the docs are those in results/, rounded."""

import re
from decimal import Decimal
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

ROOT = Path(__file__).parent.parent
NUMBER = r"-?\d[\d,]*\.?\d*(?:e-?\d+)?"
UNITS = np.array([1, 100, 1e-3])  # as measured, per cent, and GB from MB


def sections():
    """Each section's text, with the tables of the folders that it names, or else that its page's opening names."""
    for page in ("README.md", "docs/experiments.md", "docs/performance.md"):
        opening, *parts = (ROOT / page).read_text(encoding="utf-8").split("\n## ")
        for part in parts:
            folders = re.findall(r"results/([a-z_]+)", part) or re.findall(r"results/([a-z_]+)", opening)
            tables = [pd.read_csv(file) for folder in folders for file in (ROOT / "results" / folder).glob("*.csv")]
            if any(quoted(part)):
                yield pytest.param(part, tables, id=part.split("\n")[0])


def quoted(text):
    """Every mean with its margin, and the numbers in table cells that hold no words. A first column has labels."""
    plain = []
    for table in re.findall(r"(?:^\|.*\n)+", text + "\n", re.MULTILINE):
        header, _, *rows = (line.split("|")[2:] for line in table.splitlines())
        cells = [cell for row in rows for name, cell in zip(header, row, strict=True) if name.strip() != "target"]
        plain += [one for cell in cells if re.fullmatch(r"[-\d.,e%/x ]+", cell) for one in re.findall(NUMBER, cell)]
    return re.findall(rf"({NUMBER}) ± ({NUMBER})", text), plain


def rounds_to(values, written):
    number = Decimal(written.replace(",", "").rstrip("."))
    return np.abs(np.multiply.outer(values, UNITS) - float(number)) <= 0.5001 * 10.0 ** number.as_tuple().exponent


@pytest.mark.parametrize(("text", "tables"), list(sections()))
def test_each_figure_is_in_its_results(text, tables):
    pairs, plain = quoted(text)
    values = np.concatenate([table.select_dtypes("number").to_numpy(float).ravel() for table in tables])
    means, margins = np.concatenate(
        [np.empty((0, 2))]
        + [table[[name, f"{name}_ci95"]] for table in tables for name in table if f"{name}_ci95" in table]
    ).T
    assert [pair for pair in pairs if not (rounds_to(means, pair[0]) & rounds_to(margins, pair[1])).any()] == []
    assert [number for number in plain if not rounds_to(values, number).any()] == []


def test_the_stored_results_stay_small():
    kept = [file for file in (ROOT / "results").rglob("*") if file.suffix in (".csv", ".png", ".gif")]
    assert 0 < sum(file.stat().st_size for file in kept) < 15e6
