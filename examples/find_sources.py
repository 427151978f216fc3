"""Find the text files in a folder from which the passages of an essay were copied.

python examples/find_sources.py sources/ essay.txt
"""

import sys
from pathlib import Path

import lshdb

folder, essay = Path(sys.argv[1]), Path(sys.argv[2]).read_text("utf-8")

with lshdb.open(":memory:", passages=8) as sources:  # pass a path to keep the index on disk
    sources.add_many((file.name, file.read_text("utf-8")) for file in sorted(folder.glob("*.txt")))
    for overlap in sources.passages(essay):
        print(f"{overlap.share:.0%} of the essay is in {overlap.key!r}:")
        for span in overlap.spans:
            print(f"  {essay[span.start : span.end]!r}")
