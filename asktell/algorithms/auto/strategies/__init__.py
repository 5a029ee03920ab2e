"""What `auto` does differently for each goal."""
