"""Tables as CSV, and telling our figures from a user's."""

from pathlib import Path

import pandas as pd

from jaxucb.storage.atomic import write_text

CREATOR = "drawn by jaxucb plot"  # in the metadata of a figure


def is_ours(figure: Path) -> bool:
    return figure.is_file() and CREATOR.encode() in figure.read_bytes()


def save_table(table: pd.DataFrame, path: Path, digits: int = 6) -> None:
    """A spreadsheet would run text that starts like a formula, so such text gets a leading apostrophe."""

    def as_text(cell: object) -> object:
        return f"'{cell}" if isinstance(cell, str) and cell.startswith(tuple("=+-@\t\r")) else cell

    write_text(path, table.map(as_text).to_csv(index=False, float_format=f"%.{digits}g", lineterminator="\n"))
