"""Readers and writers of users' files.

A reader streams the records of one input, and `fields.entries` turns them into documents.
"""
