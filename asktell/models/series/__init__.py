"""The emulator of the outputs that are fitted to data."""
