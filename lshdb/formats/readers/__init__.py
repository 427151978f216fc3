"""One reader for each format. A reader streams the records of one input."""
