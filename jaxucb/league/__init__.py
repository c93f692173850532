"""Policies against each other in many worlds: who enters, the search for settings, the matches and the standings."""
