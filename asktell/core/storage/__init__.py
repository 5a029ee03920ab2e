"""Snapshots, the migrations of older formats, and writing a file without losing what is there."""
