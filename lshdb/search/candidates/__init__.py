"""Candidate generation: finding the pairs that are worth scoring, for many documents at once."""
