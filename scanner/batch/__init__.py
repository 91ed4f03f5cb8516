"""Job spec, chunk plan, zarr store, dask cluster and runner."""
