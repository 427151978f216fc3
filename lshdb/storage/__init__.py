"""The SQLite file. All the SQL is here, and none of it knows a metric."""
