"""Words with nearly the same GloVe vector.

python examples/similar_words.py vectors.npy words.txt monday coffee
"""

import sys
from pathlib import Path

import numpy as np

import lshdb

vectors = np.load(sys.argv[1], mmap_mode="r")
words = Path(sys.argv[2]).read_text(encoding="utf-8").splitlines()

with lshdb.open(":memory:", lshdb.Cosine(vectors.shape[1]), threshold=0.9) as store:
    store.add_many(zip(words, vectors, strict=True))
    for word in sys.argv[3:]:
        # If fewer than five words meet the threshold, this call scans all the vectors.
        neighbours = store.nearest_to(word, 5)
        print(f"{word}:", ", ".join(f"{match.key} {match.score:.2f}" for match in neighbours))
