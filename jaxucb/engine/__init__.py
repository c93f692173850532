"""Lanes to records: batching, planning, memory, devices, execution and the program cache."""
