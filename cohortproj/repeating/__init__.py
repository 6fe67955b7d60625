"""Repeating a run: what a result records for it, the bundle, and the verdict."""
