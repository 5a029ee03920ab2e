"""The strategy for one objective."""
