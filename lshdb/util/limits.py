"""Sizes past which input is refused at once. docs/guarantees.md lists them for users."""

CONTENT = 100_000_000  # characters of text, or of the JSON of a set or bag
ITEMS = 50_000_000  # items passed for one set or bag, repeats included
RECORD = 128_000_000  # characters of one record in a user's file
KEY = 8_192  # characters
META = 10_000_000  # characters of JSON
META_DEPTH = 64
IGNORE = 10_000_000  # characters of all the texts that a space ignores
SHINGLE = 256  # words, tokens or characters in a shingle
PASSAGE = 10_000  # words of the shortest run that counts
DIM = 16_384
POINT_DIM = 64
BANDS = 1_024
HASHES = 16_384  # bands × rows
PLANE_VALUES = 2**24  # dim × bands × rows
PAIRS = 1_000_000  # rows of the table `pairs`, unless `max_pairs` allows more
WORKERS = 256
