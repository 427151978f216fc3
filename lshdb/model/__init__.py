"""What users hand to a store, after validation: items, meta, settings and conditions."""
