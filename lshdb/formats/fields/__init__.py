"""Turning a record's fields into a key, a content and meta."""
