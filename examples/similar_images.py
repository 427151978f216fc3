"""Near-duplicate images in a folder, by a 64-bit perceptual hash. It needs Pillow.

python examples/similar_images.py photos/

The hash sees only changes of brightness, so all flat colours and many icons have nearly the same
hash. Images with similar hashes are therefore grouped only if their colour thumbnails agree too.
"""

import sys
from pathlib import Path

import numpy as np
from PIL import Image, ImageOps

import lshdb

# How much each pixel of two thumbnails may differ, out of 255. Raise it to find retouched copies.
TOLERANCE = 24


def as_displayed(path):
    """The image turned upright by its EXIF tag, with a background behind any transparent parts."""
    with Image.open(path) as stored:
        image = ImageOps.exif_transpose(stored)
    if image.mode == "I;16":  # Pillow would clip 16-bit grey to white
        image = image.point(lambda value: value / 256)
    image = image.convert("RGBA")
    visible = np.asarray(image.convert("L"))[np.asarray(image.getchannel("A")) > 0]
    is_light = visible.size > 0 and visible.mean() > 200  # such an icon would vanish on white
    background = Image.new("RGBA", image.size, "black" if is_light else "white")
    return Image.alpha_composite(background, image).convert("RGB")


def shrunk(image, width, height):
    return np.asarray(image.resize((width, height), Image.Resampling.LANCZOS), np.int16)


def difference_hash(image):
    """In a 9 × 8 grey thumbnail, is each pixel clearly brighter than its left neighbour?"""
    pixels = shrunk(image.convert("L"), 9, 8)
    return (np.diff(pixels) > 2).ravel()


def by_thumbnail(names, thumbnails):
    """Put each image in the first group whose first image looks the same."""
    groups = []
    for name in names:
        for group in groups:
            if np.abs(thumbnails[name] - thumbnails[group[0]]).max() <= TOLERANCE:
                group.append(name)
                break
        else:
            groups.append([name])
    return groups


with lshdb.open(":memory:", lshdb.Hamming(64), threshold=6) as store:
    thumbnails = {}
    for path in sorted(Path(sys.argv[1]).rglob("*")):
        if path.suffix.lower() in (".jpg", ".jpeg", ".png", ".webp"):
            image = as_displayed(path)
            store.add(str(path), difference_hash(image))
            thumbnails[str(path)] = shrunk(image, 16, 16)
    for cluster in store.clusters():
        for group in by_thumbnail(cluster, thumbnails):
            if len(group) > 1:
                print(*group)
