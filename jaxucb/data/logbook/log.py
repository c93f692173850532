"""A log once it has been read."""

import re
import sys
import warnings
from dataclasses import dataclass
from typing import TYPE_CHECKING

import numpy as np
from jaxtyping import Float, Int, Shaped

from jaxucb.world.site import Site, clock_time

if TYPE_CHECKING:
    import pandas as pd


@dataclass(frozen=True, eq=False)
class Log:
    """The usable readings in time order, all on water. What the log does not give is NaN, or empty text."""

    name: str
    site: Site
    steps: Int[np.ndarray, " reading"]
    cells: Int[np.ndarray, " reading"]
    values: Float[np.ndarray, " reading"]
    seconds: Float[np.ndarray, " reading"]  # from the start
    agents: Shaped[np.ndarray, " reading"]  # their names
    noise_variances: Float[np.ndarray, " reading"]
    timed: bool = False  # whether the steps were found from times
    unit: str = ""  # of the values
    notes: tuple[str, ...] = ()
    aside: tuple[tuple[int, str], ...] = ()  # each line that was not used, and why

    @property
    def rows(self) -> Int[np.ndarray, " reading"]:
        return self.cells // self.site.shape[1]

    @property
    def columns(self) -> Int[np.ndarray, " reading"]:
        return self.cells % self.site.shape[1]

    def report(self, progress: bool = False) -> None:
        """Print the notes beside a command's others, or else warn whoever called the public function."""
        for note in self.notes:
            if progress:
                print(note, file=sys.stderr)
            else:
                warnings.warn(note, stacklevel=3)

    def table(self) -> "pd.DataFrame":
        """It reads back as the same log."""
        import pandas as pd

        table = pd.DataFrame({"step": self.steps, "cell": self.cells, "value": self.values})
        table["row"], table["column"] = self.rows, self.columns
        if np.isfinite(self.seconds).any():
            table["seconds"] = self.seconds
            if start := clock_time(self.site.start, 0):
                table["time"] = pd.Timestamp(start) + pd.to_timedelta(self.seconds.round(6), unit="s")
        if (self.agents != "").any():
            numbered = all(re.fullmatch(r"0|[1-9]\d{0,8}", name) for name in set(self.agents))
            table["agent"] = self.agents.astype(int) if numbered else self.agents
        if np.isfinite(self.noise_variances).any():
            table["noise_variance"] = self.noise_variances
        table.attrs = {"unit": self.unit, "notes": list(self.notes), "set_aside": dict(self.aside)}
        return table
