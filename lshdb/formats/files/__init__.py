"""Finding the input files, and opening them as bytes or as text."""
