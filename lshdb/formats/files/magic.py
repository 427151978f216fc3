"""Patterns that recognise HTML and mail by how they begin, without importing their readers."""

import re

LOOKS_LIKE_A_PAGE = re.compile(r"\ufeff?\s*(<\?xml[^>]*>\s*)?<(!doctype\s+html|html[\s>])", re.I)

# The line that starts a message in a mailbox. The date and the header after it distinguish this
# line from a sentence that starts with "From".
MAILBOX_START = re.compile(
    rb"From (.{0,300} )?(Mon|Tue|Wed|Thu|Fri|Sat|Sun),? .{0,40}\d:\d\d.*\n(>From |[!-9;-~]+:)"
    rb"|From \r?\nX-Mozilla"
)
DELIVERED = re.compile(rb"Return-Path: <|Delivered-To: \S+@|Received: (from|by) .*[.\[]")
