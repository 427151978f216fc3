"""Writing records, verdicts and exports to files."""
