"""Print the lines of a training file that quote no item of a test set. Both are JSON Lines.

python examples/decontaminate.py test.jsonl train.jsonl > clean.jsonl
"""

import json
import sys
from collections.abc import Iterator

import lshdb


def texts(name: str) -> Iterator[tuple[int, str]]:
    with open(name, "rb") as lines:
        yield from enumerate((json.loads(line)["text"] for line in lines), start=1)


test, train = sys.argv[1:]
with lshdb.open(":memory:", passages=13) as reference, open(train, "rb") as records:
    reference.add_many(texts(test))
    for verdict, record in zip(reference.filter(texts(train), passages=13), records, strict=True):
        if verdict.duplicate_of is None:
            sys.stdout.buffer.write(record)
        else:
            print(f"line {verdict.key} quotes test item {verdict.duplicate_of}", file=sys.stderr)
