"""A notice board that rejects near-duplicates as they arrive. Each input line is one notice.

python examples/reject_copies.py board.db < notices.txt
"""

import sys
import uuid

import lshdb

# Notices are short, and one changed word alters three word shingles. Shingles of characters
# are less sensitive to such an edit.
with lshdb.open(sys.argv[1], lshdb.Text(unit="char", size=4), threshold=0.7) as board:
    for notice in filter(None, map(str.strip, sys.stdin)):
        verdict = board.add_if_new(uuid.uuid4().hex, notice)
        if verdict.duplicate_of is None:
            print("posted")
        else:
            original = board.get(verdict.duplicate_of).content
            print(f"rejected: {verdict.score:.0%} like {original!r}")
