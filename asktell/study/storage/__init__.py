"""A study's journal, with its lock, its index and the owners of its pending trials."""
