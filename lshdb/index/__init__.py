"""The handle of an open store, and the indexes that look up candidates by signature."""
