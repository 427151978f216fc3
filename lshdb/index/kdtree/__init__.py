"""The exact index of `Points`: a kd-tree that lives in the file."""
