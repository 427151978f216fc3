"""Hash families: from features to signatures. They know no space, and are part of the format."""
