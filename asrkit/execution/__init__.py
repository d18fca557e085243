"""Where tasks run: threads, forked processes or a Dask cluster."""
