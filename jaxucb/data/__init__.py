"""The user's currents, masks, fields and logs. Every format becomes an xarray Dataset first."""
