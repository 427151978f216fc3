"""Near-duplicate images in a folder, by a 64-bit perceptual hash. It needs Pillow.

python examples/similar_images.py photos/
"""

import sys
from pathlib import Path

import numpy as np
from PIL import Image

import lshdb


def hashes(folder):
    """A difference hash: in a 9 × 8 grey thumbnail, is each pixel brighter than its neighbour?"""
    for path in sorted(Path(folder).rglob("*")):
        if path.suffix.lower() in (".jpg", ".jpeg", ".png", ".webp"):
            with Image.open(path) as image:
                pixels = np.asarray(image.convert("L").resize((9, 8), Image.Resampling.LANCZOS))
            yield str(path), (pixels[:, 1:] > pixels[:, :-1]).ravel()


with lshdb.open(":memory:", lshdb.Hamming(64), threshold=6) as store:
    store.add_many(hashes(sys.argv[1]))
    for group in store.clusters():
        print(*group)
