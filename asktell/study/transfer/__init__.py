"""The rows and columns in which trials are imported and exported."""
