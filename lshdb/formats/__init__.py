"""Readers and writers of users' files. A reader streams records; `columns` makes them documents."""
