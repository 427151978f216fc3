"""Access to the SQLite file. All the SQL is here, and none of it depends on a similarity metric."""
