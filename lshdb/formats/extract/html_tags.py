"""The tags of an HTML page, found and edited in its source.

Each step through Resiliparse's tree from Python takes time in proportion to the whole tree, and
the standard library's parser is several times slower than these patterns.
"""

import re
from collections.abc import Iterable
from html import unescape

Span = tuple[int, int]

# The quantifiers are possessive and an unclosed token ends with the page, so the scan is linear.
_ATTRIBUTES = r"""(?:[^>=]++|=\s*+"[^"]*+"|=\s*+'[^']*+'|=)*+"""
_RAW = "script|style|title|textarea|iframe|svg"  # their content is not text of the page
TOKEN = re.compile(
    rf"<(?:(?P<raw>{_RAW})(?=[\s/>])(?P<raw_attributes>{_ATTRIBUTES})>?"
    r"(?P<content>(?:[^<]++|<(?!/(?P=raw)[\s/>]))*+)"
    rf"|(?P<slash>/?)(?P<tag>[a-z][^\s/>]*+)(?P<attributes>{_ATTRIBUTES})>?"
    r"|!--(?:-?>|.*?(?:--!?>|\Z))"
    r"|[!?/][^>]*+>?)",
    re.IGNORECASE | re.DOTALL | re.ASCII,
)
_ATTRIBUTE = re.compile(r"""([^\s/=]++)(?:\s*=\s*(?:"([^"]*)"|'([^']*)'|(\S*)))?""", re.ASCII)
_HUGE_REFERENCE = re.compile("&#[0-9]{100,}")
_SELF_CLOSED = re.compile(rf"<({_RAW})(\s[^<>]*+(?<=[\s\"']/)|/)>", re.IGNORECASE)


def attributes_of(source: str) -> dict[str, str]:
    """Parse the attributes of a start tag. As in a browser, the first of a repeated name wins."""
    found = reversed(_ATTRIBUTE.findall(source))
    return {name.lower(): unescape("".join(value)) for name, *value in found}


def repaired(html: str) -> str:
    """Return the page with two constructs fixed that break parsers.

    XHTML may write `<script/>`, after which an HTML parser takes the article for the script. And
    Python raises an error at a character reference with thousands of digits.
    """
    return _SELF_CLOSED.sub(r"<\1\2></\1>", _HUGE_REFERENCE.sub("&#65533", html))


def edited(html: str, edits: Iterable[tuple[Span, str]]) -> str:
    """Replace each span of the source. The spans must be in order and must not overlap."""
    pieces, at = [], 0
    for (start, end), new in edits:
        pieces += [html[at:start], new]
        at = end
    return "".join([*pieces, html[at:]])
