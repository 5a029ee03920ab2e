"""What a proposed point goes through before it is run: rounding, a check for repeats, and its seed."""
