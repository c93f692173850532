"""The user's currents, masks, fields, truths and logs, on one way in.

formats      bytes to a Dataset or a table
conventions  a Dataset to the canonical one, whatever model wrote it
lattice      the canonical Dataset to a `Site`

`names` is the vocabulary of the first two. `assembly` leads a scenario's files through all three, with the steps of
`reader`, or with those of an earlier release from `legacy`. `sites`, `logbook` and `inspection` are the doors.
"""
