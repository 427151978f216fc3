"""Boilerplate detection: the lines and passages that many documents share."""

from collections import Counter
from collections.abc import Sequence
from itertools import chain, groupby
from operator import itemgetter

from lshdb.diagnostics.shared_passages import PassageCounts, sample_of
from lshdb.index.base import Index
from lshdb.results import Boilerplate, Progress
from lshdb.spaces import Text
from lshdb.spaces.textproc.common_runs import least_count
from lshdb.storage.connections import Connection
from lshdb.storage.spill.temp_tables import LineCounts
from lshdb.storage.tables import documents


def boilerplate(
    connection: Connection, index: Index, min_share: float, progress: Progress | None
) -> list[Boilerplate]:
    space = index.text_space("boilerplate")
    counts, done, total = LineCounts(), 0, documents.count(connection)
    passages = PassageCounts(space, sample_of(connection, index), min_share, total)
    for page in documents.scan(connection, index.values):
        rows: list[tuple[int, int, int]] = []
        for row in page:
            names = tuple(map(hash, _lines(space, index.as_text(row.value))))
            whole = hash(names)
            rows += [(name, whole, row.id) for name in names]
        counts.add(rows)
        passages.add([row.value for row in page])
        done += len(page)
        if progress:
            progress(done, total)
    found, least = [], least_count(min_share, total)
    for doc_id, group in groupby(counts.common(least), itemgetter(0)):
        (oldest,) = documents.by_id(connection, index.values, [doc_id])
        sizes = {name: size for _, name, size in group}
        lines = _lines(space, oldest.value).items()
        found += [Boilerplate(line, sizes[hash(n)]) for n, line in lines if hash(n) in sizes]
    found += passages.common(least, [line.text for line in found])
    return sorted(found, key=lambda line: -line.documents)


def shared_by_most(space: Text, texts: Sequence[str]) -> list[str]:
    """Return the normalised lines that more than half of the texts contain."""
    counts = Counter(chain.from_iterable(_lines(space, text).keys() for text in texts))
    return [line for line, count in counts.items() if 2 * count > len(texts)]


def _lines(space: Text, text: str) -> dict[str, str]:
    """Map each distinct line, normalised and with its spacing collapsed, to its first spelling."""
    lines: dict[str, str] = {}
    for line in text.splitlines():
        name = " ".join(space.normalise(line).split())
        if name and (space.unit != "word" or space.symbols or any(map(str.isalnum, name))):
            lines.setdefault(name, line.strip())
    return lines
