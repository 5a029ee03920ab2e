"""How the answer of each goal is shown."""
