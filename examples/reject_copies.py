"""A notice board that turns away near-copies as they arrive, one notice a line.

python examples/reject_copies.py board.db < notices.txt
"""

import sys
import uuid

import lshdb

# Notices are short, and one changed word spoils three word shingles; characters forgive more.
with lshdb.open(sys.argv[1], lshdb.Text(unit="char", size=4), threshold=0.7) as board:
    for notice in filter(None, map(str.strip, sys.stdin)):
        verdict = board.add_if_new(uuid.uuid4().hex, notice)
        if verdict.duplicate_of is None:
            print("posted")
        else:
            original = board.get(verdict.duplicate_of).content
            print(f"rejected: {verdict.score:.0%} like {original!r}")
