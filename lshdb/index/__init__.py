"""An open store, and the structures in it that lead from a signature to candidates."""
