"""The figures in the docs are those in results/, rounded."""

import re
from decimal import Decimal

import numpy as np
import pandas as pd
import pytest

from tests.manual import PAGES, ROOT

NUMBER = r"-?\d[\d,]*\.?\d*(?:e-?\d+)?"
UNITS = np.array([1, 100, 1e-3])  # as measured, per cent, and GB from MB
NOT_MEASURED = {"docs/scenario.md: Limits", "docs/results.md: results.nc"}  # their numbers are the code's constants


def cells(text):
    """The cells of every table. A header and a first column have labels."""
    tables = re.findall(r"(?:^\|.*\n)+", text + "\n", re.MULTILINE)
    return [cell for table in tables for line in table.splitlines()[2:] for cell in line.split("|")[2:]]


def has_figures(text):
    return re.search(r"\d ± \d", text) or any(re.fullmatch(r"[-\d.,e%/x ]*\d[% ]*", cell) for cell in cells(text))


SECTIONS = {
    f"{page}: {part.splitlines()[0]}": part
    for page, text in PAGES.items()
    for part in text.split("\n## ")
    if has_figures(part) or re.search(rf"\*\*{NUMBER}\*\*", part)
}


def rounds_to(values, written):
    number = Decimal(written.replace(",", "").rstrip("."))
    return np.abs(np.multiply.outer(values, UNITS) - float(number)) <= 0.5001 * 10.0 ** number.as_tuple().exponent


def strays(text):
    """The means with margins, the numbers in tables and the bold numbers that the folders named in the text lack."""
    folders = re.findall(r"results/([a-z_]+)", text)
    tables = [pd.read_csv(file) for folder in folders for file in (ROOT / "results" / folder).glob("*.csv")]
    assert tables, "A section with figures must name its folder of results/."
    values = np.concatenate([table.select_dtypes("number").to_numpy(float).ravel() for table in tables])
    means, margins = np.concatenate(
        [np.empty((0, 2))]
        + [table[[name, f"{name}_ci95"]] for table in tables for name in table if f"{name}_ci95" in table]
    ).T
    pairs = re.findall(rf"({NUMBER}) ± ({NUMBER})", text)
    plain = re.findall(NUMBER, " ".join(cells(text))) + re.findall(rf"\*\*({NUMBER})\*\*", text)
    missing = [pair for pair in pairs if not (rounds_to(means, pair[0]) & rounds_to(margins, pair[1])).any()]
    return missing + [number for number in plain if not rounds_to(values, number).any()]


@pytest.mark.parametrize("section", sorted(SECTIONS.keys() - NOT_MEASURED))
def test_each_figure_is_in_its_results(section):
    assert strays(SECTIONS[section]) == []


def test_every_table_of_evidence_is_checked_and_a_wrong_figure_is_noticed():
    evidence = [part for page, text in PAGES.items() if "evidence/" in page for part in text.split("\n## ")]
    assert {part for part in evidence if cells(part)} < set(SECTIONS.values())
    wrong = "`results/fit` has 1 ± 1 and **77**.\n\n| key | value |\n|---|---|\n| 66 | about 88 |"
    assert strays(wrong) == [("1", "1"), "88", "77"]


def test_the_leagues_verdict_follows_from_its_table():
    scout = pd.read_csv(ROOT / "results/league/league.csv").query("policy == 'scout'")
    wins = (scout["rival_ratio"] + scout["rival_ratio_ci95"] < 1).sum()
    assert f"in {wins} of the {len(scout)} worlds" in PAGES["docs/evidence/league.md"]
    # Other pages say "about half", and "beats or ties".
    assert 0.4 < wins / len(scout) < 0.7
    assert (scout["rival_ratio"] - scout["rival_ratio_ci95"] < 1).all()


def test_the_stored_results_stay_small():
    kept = [file for file in (ROOT / "results").rglob("*") if file.suffix in (".csv", ".png", ".gif")]
    assert 0 < sum(file.stat().st_size for file in kept) < 15e6
