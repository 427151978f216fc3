"""Running files through a store: what `add`, `dedupe`, `filter`, `sync` and `merge` do with paths.

The command calls this package, which joins the readers and writers of `formats/` to the same
engine that the methods of `Store` use. Nothing here parses flags or prints.
"""
