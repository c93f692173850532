"""A Dataset to the canonical one: `adapters` undo a model's habits, `series` joins files, `velocities` pairs."""
