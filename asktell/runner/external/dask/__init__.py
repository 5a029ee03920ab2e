"""An external program on Dask workers that share no folder with the study."""
