"""Filters that reject pairs of documents without comparing them, and never reject a match."""
