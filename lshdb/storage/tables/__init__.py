"""The SQL that reads and changes each of the store's tables."""
