"""Finding the pairs that are worth scoring, for many documents at once."""
