"""The user's currents, masks, fields, truths and logs, on one way in.

formats      bytes to a Dataset or a table
conventions  a Dataset to the canonical one, whatever model wrote it
lattice      the canonical Dataset to a `Site`

`names` is the vocabulary that they share. `sites`, `logs` and `inspection` are the doors that the rest goes through.
"""
