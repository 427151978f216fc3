"""The questions that a store answers, one file for each kind. Nothing here writes."""
