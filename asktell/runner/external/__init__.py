"""An external program as the simulator: its command, its input files, and the result that it writes."""
