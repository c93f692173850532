"""`read_log`."""

from typing import TYPE_CHECKING

from jaxucb.data import logbook
from jaxucb.data.logbook import Log, LogLike
from jaxucb.data.sites import load_site, resolve
from jaxucb.scenario import Scenario, ScenarioLike, load_scenario

if TYPE_CHECKING:
    import pandas as pd


def read_log(log: LogLike, scenario: ScenarioLike = "paper") -> "pd.DataFrame":
    """The usable readings of a CSV file or a DataFrame in time order, with at least their step, cell and value.

    Rows that cannot be used are set aside, and one warning counts them. A log that is mostly such rows is refused.
    """
    entries = logbook.read_log(log, load_site(load_scenario(scenario)))
    entries.report()
    return entries.table()


def log_and_scenario(log: LogLike, scenario: ScenarioLike) -> tuple[Log, Scenario]:
    """The log, and the scenario as given but long enough to hold it. The log's `site` is that scenario's."""
    given = load_scenario(scenario)
    entries = logbook.read_log(log, site := load_site(given))
    if (steps := int(entries.steps.max()) + 1) > resolve(given, site).run.steps:
        # A longer run may get a shorter default step, on which the log's times would fall elsewhere.
        clock = {"flow.step_seconds": site.step_seconds} if entries.timed else {}
        given = load_scenario(given, {"run.steps": steps} | clock)
        entries = logbook.read_log(log, load_site(given))
    return entries, given
