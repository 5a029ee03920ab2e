"""Searches that adapt a sampling distribution: gass and its family, and ce."""
