"""Why two documents match or do not, and where they differ. Nothing here writes."""
