"""Where the rows of a fit are: in memory, in a stream of chunks, or on Dask."""
