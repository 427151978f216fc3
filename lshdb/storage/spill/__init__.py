"""Working data that may outgrow memory, in temporary files that vanish when closed."""
