"""examples/similar_images.py, on images that are drawn here."""

import numpy as np
import pytest
from PIL import ExifTags, Image, ImageDraw
from support import ROOT, python

pytestmark = pytest.mark.slow


def groups():
    return sorted(python(ROOT / "examples" / "similar_images.py", ".").stdout.splitlines())


def photo(seed):
    noise = np.random.default_rng(seed).integers(256, size=(9, 12, 3), dtype=np.uint8)
    return Image.fromarray(noise).resize((400, 300))


def icon(shape, colour):
    """Its colour is the same everywhere: only the transparency draws the shape."""
    mask = Image.new("L", (128, 128))
    draw = ImageDraw.Draw(mask)
    if shape == "disc":
        draw.ellipse((24, 24, 104, 104), fill=255)
    elif shape == "square":
        draw.rectangle((24, 24, 104, 104), fill=255)
    else:
        draw.line((24, 64, 104, 64), fill=255, width=6)
        if shape == "plus":
            draw.line((64, 24, 64, 104), fill=255, width=6)
    image = Image.new("RGB", mask.size, colour)
    image.putalpha(mask)
    return image


def test_transparent_icons_are_grouped_only_with_their_copies():
    for colour in ("black", "white", "red"):
        for shape in ("disc", "square", "minus", "plus"):
            icon(shape, colour).save(f"{colour}-{shape}.png")
    Image.new("RGBA", (64, 64)).save("empty.png")
    icon("plus", "white").resize((64, 64)).save("white-plus2.webp")
    flattened = Image.alpha_composite(Image.new("RGBA", (128, 128), "white"), icon("disc", "red"))
    flattened.convert("RGB").save("red-disc2.jpg")
    assert groups() == ["red-disc.png red-disc2.jpg", "white-plus.png white-plus2.webp"]


def test_flat_colours_and_stripes_are_grouped_only_with_their_copies():
    for colour in ("red", "green", "blue", "white", "black", "grey"):
        flat = Image.new("RGB", (90, 60), colour)
        flat.save(f"{colour}.png")
        flat.paste("yellow", (0, 20, 90, 40))
        flat.save(f"{colour}-flag.png")
    Image.new("RGB", (45, 30), "blue").save("blue2.jpg")
    assert groups() == ["blue.png blue2.jpg"]


def test_a_copy_that_is_turned_by_its_exif_tag_is_found():
    photo(0).save("other.jpg")
    photo(1).save("upright.jpg")
    exif = Image.Exif()
    exif[ExifTags.Base.Orientation] = 6
    photo(1).transpose(Image.Transpose.ROTATE_90).save("turned.jpg", exif=exif)
    assert groups() == ["turned.jpg upright.jpg"]


def test_16_bit_grey_is_not_read_as_white():
    for seed in range(2):
        grey = photo(seed).convert("L")
        Image.fromarray(np.asarray(grey).astype(np.uint16) * 257).save(f"deep{seed}.png")
    grey.save("plain1.png")
    assert groups() == ["deep1.png plain1.png"]
