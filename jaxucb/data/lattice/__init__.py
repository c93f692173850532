"""The canonical Dataset to a `Site`: `window` and `timeline` pick what a run needs, and the rest resample it."""
