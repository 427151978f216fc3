"""What a page shows besides its text. Nothing is fetched, so a picture counts by its address."""

import re
from collections.abc import Iterator

from lshdb.formats.extract.html_outline import Element, Outline, Part
from lshdb.formats.extract.html_tags import attributes_of

_MEDIA = {"audio", "embed", "frame", "iframe", "image", "img", "object", "picture", "source"}
_MEDIA |= {"svg", "video"}
# Pages that load pictures lazily keep the address in an attribute such as data-src.
_ADDRESS = re.compile(r"src|srcset|srcdoc|data|poster|data-.*(src|original|url|lazy).*")
_BACKGROUND = re.compile(r"url\(([^()]*)\)")
_PIXELS = re.compile(r"\s*(\d{1,6})(px)?\s*")
_STYLED_SIZE = re.compile(r"(?<![\w-])(?:width|height)\s*:([^;!]*)")
_ICON = 32  # an icon's width or height is at most this many pixels
_SVG_ICON = 500  # an inline SVG icon has at most this many characters of source
_NOT_FILLED_IN = ("hidden", "submit", "reset", "button", "image")


def media(outline: Outline) -> Iterator[str]:
    """Yield the pictures, videos, frames and form values outside menus, sidebars and comments."""
    for element in outline.elements:
        if element.part > Part.HIDDEN:
            continue
        if element.tag in _MEDIA or "-" in element.tag or "url(" in element.attributes:
            yield from _addresses(element)
        elif element.tag == "textarea" and element.content.strip():
            yield element.content
        elif element.tag == "input":
            yield from _value(attributes_of(element.attributes))


def _addresses(element: Element) -> Iterator[str]:
    attributes = attributes_of(element.attributes)
    if _is_decoration(element, attributes):
        return
    addresses = [value for name, value in sorted(attributes.items()) if _ADDRESS.fullmatch(name)]
    addresses += _BACKGROUND.findall(attributes.get("style", ""))
    # A mail's own picture has an arbitrary cid: name, and counts as an attachment instead.
    yield from (address for address in addresses if address and not address.startswith("cid:"))
    if element.tag == "svg" and len(element.content) > _SVG_ICON:
        yield element.content


def _is_decoration(element: Element, attributes: dict[str, str]) -> bool:
    """Return whether an element is an icon, a spacer or a tracking pixel."""
    if element.tag not in ("img", "svg", "iframe"):
        return False
    sizes = [attributes.get("width", ""), attributes.get("height", "")]
    sizes += _STYLED_SIZE.findall(attributes.get("style", ""))
    pixels = [int(found[1]) for found in map(_PIXELS.fullmatch, sizes) if found]
    return min(pixels) <= _ICON if pixels else element.own_part == Part.HIDDEN


def _value(attributes: dict[str, str]) -> Iterator[str]:
    kind, value = attributes.get("type", "").lower(), attributes.get("value", "")
    if kind in ("checkbox", "radio"):
        value = (value or "on") if "checked" in attributes else ""
    if value and kind not in _NOT_FILLED_IN:
        yield f"{attributes.get('name', '')}={value}"


def programs(outline: Outline) -> list[str]:
    """Return the scripts and redirects of a page, with the data that they may use.

    These decide the content of a page that has almost no text of its own.
    """
    found, inputs = [], []
    for element in outline.elements:
        if element.tag == "script":
            found += [attributes_of(element.attributes).get("src", ""), element.content]
        elif element.tag == "meta":
            attributes = attributes_of(element.attributes)
            if attributes.get("http-equiv", "").lower() == "refresh":
                found.append(attributes.get("content", ""))
        elif element.tag == "title":
            inputs.append(element.content)
        elif "data-" in element.attributes and element.part == Part.BODY:
            # Frameworks hand the content to their scripts in attributes, such as data-page.
            attributes = attributes_of(element.attributes)
            inputs += [value for name, value in attributes.items() if name.startswith("data-")]
    return found + inputs if any(found) else []
