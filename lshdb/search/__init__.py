"""Spaces and storage put together: one file for each kind of question."""
