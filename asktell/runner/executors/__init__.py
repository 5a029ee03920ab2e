"""Where runs happen: inline, in threads, on a `concurrent.futures` executor, or on Dask."""
