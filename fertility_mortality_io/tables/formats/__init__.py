"""Formats with a specification of their own, each turned into a grid of text."""
