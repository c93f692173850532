"""One trial: its setup, Algorithm 1, the team, scoring and the likelihood."""
