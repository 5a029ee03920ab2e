"""What the results say about each output, and about where runs fail."""
