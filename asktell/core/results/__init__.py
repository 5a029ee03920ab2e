"""The trials and their results: the table that holds them, what is told, and how users see them."""
