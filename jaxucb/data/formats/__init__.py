"""Bytes to a Dataset or a table: containers, delimited text, radar files and dates."""
