"""What a study knows about its simulator: how to run it, and whether it has changed."""
