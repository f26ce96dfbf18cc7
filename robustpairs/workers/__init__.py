"""Running many tasks on the same prices: here, on this machine's cores, or on a Dask cluster."""
