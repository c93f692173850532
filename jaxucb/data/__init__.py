"""The user's currents, masks, fields, truths and logs, on one way in.

open       `containers` makes a Dataset of any file, with `tables`, `gridding` and `radar` for text
normalise  `adapters` undo each model's habits. `series` joins a variable's files, and `velocities` pairs u with v
resample   `window` and `timeline` pick what a run needs. `currents`, `layers` and `recordings` put it on the lattice
"""
