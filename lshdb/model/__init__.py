"""The validated forms of what users pass to a store: items, meta, settings and conditions."""
