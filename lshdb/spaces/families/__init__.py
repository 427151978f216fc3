"""Hash families, which turn features into signatures.

They do not depend on any space. Their hashes are part of the file format.
"""
