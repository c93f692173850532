"""A Dataset to the canonical one.

`files` opens it through the `adapters`, which undo a model's habits. `variables` picks what is meant, and `series`
joins it across files, with its `axes`, `levels` and `clocks`. `projections` and `datums` put it on the Earth, and
`velocities`, `directions` and `masks` say what its values mean.
"""
