"""From a text to hashes: normalising, splitting into words, shingling and winnowing."""
