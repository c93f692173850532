"""From readings to their sources: readings, responses, table, likelihood, sampling, search and regions, in turn."""
