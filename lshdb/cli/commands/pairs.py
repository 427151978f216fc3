"""`pairs`, `clusters` and `join`: the commands that search a whole collection."""

from collections import Counter
from collections.abc import Iterator
from pathlib import Path

import click

from lshdb.choices import Linkage
from lshdb.cli import options
from lshdb.cli.help import Plain
from lshdb.cli.terminal import progress_bar, say, show
from lshdb.opening import open_existing, same_name_as
from lshdb.results import Key, Pair
from lshdb.util.messages import counted

_threshold = options.threshold(
    "A looser threshold is refused if the index would miss too many of its matches, so retune "
    "the store first."
)


@click.command(cls=Plain)
@options.store
@_threshold
@click.option(
    "--candidates",
    is_flag=True,
    help="List every pair that the index proposes, with an estimated score, without checking that "
    "the pair matches. You cannot combine this option with --threshold.",
)
@options.style
def pairs(path: Path, threshold: float | None, candidates: bool, style: str | None) -> None:
    """List every pair of stored documents that match.

    Each pair is listed once, with its score. The column a holds the key of the older document, and
    b the key of the newer document.

    STORE is the path of an existing store.

    \b
    Examples:
      lshdb pairs news.db --threshold 0.9
      lshdb pairs news.db --csv > pairs.csv
    """
    if candidates and threshold is not None:
        raise click.UsageError("--candidates lists pairs of any score, so it takes no --threshold")
    with open_existing(path) as store, progress_bar("Comparing") as progress:
        if candidates:
            found = store.candidate_pairs(progress=progress)
        else:
            found = store.pairs(threshold=threshold, progress=progress)
        count = show(Pair._fields, found, style)
        estimated = candidates or not store.stats().keep_content
    noun = "unverified pair" if candidates else "pair"
    say(f"{counted(count, noun)}{', scored by estimate' * estimated}.")


@click.command(cls=Plain)
@options.store
@_threshold
@click.option(
    "--linkage",
    type=options.one_of(Linkage),
    help="How matches form groups. With connected, any chain of matches joins documents into one "
    "group. With star, every member matches the first document of its group. The default is "
    "connected.",
)
@click.option(
    "--identical",
    is_flag=True,
    help="List only groups of documents that the store's space cannot tell apart, such as texts "
    "with the same shingles. You cannot combine this option with --threshold or --linkage.",
)
@options.style
def clusters(
    path: Path, threshold: float | None, linkage: Linkage | None, identical: bool, style: str | None
) -> None:
    """List the groups of stored documents that match each other.

    Each group lists its keys, oldest first. A document that matches nothing is not listed. With
    --json, each line is a group. With --csv, each row is a key with the number of its group.

    STORE is the path of an existing store.

    \b
    Examples:
      lshdb clusters news.db
      lshdb clusters news.db --linkage star --json
    """
    if identical and (linkage or threshold is not None):
        raise click.UsageError("--identical goes without --threshold and --linkage")
    with open_existing(path) as store, progress_bar("Clustering") as progress:
        if identical:
            groups = store.exact_groups()
        else:
            linkage = linkage or "connected"
            groups = store.clusters(threshold=threshold, linkage=linkage, progress=progress)
        tally: Counter[str] = Counter()
        sized = _tallied(groups, tally)
        if style == "json":
            show(["keys"], ([keys] for keys in sized), style)
        elif style == "csv":
            rows = ((n, key) for n, keys in enumerate(sized, start=1) for key in keys)
            show(["cluster", "key"], rows, style)
        else:
            show(["size", "keys"], ((len(k), ", ".join(map(str, k))) for k in sized), style)
    say(f"{counted(tally['clusters'], 'cluster')} of {counted(tally['keys'], 'document')}.")


def _tallied(groups: Iterator[list[Key]], tally: Counter[str]) -> Iterator[list[Key]]:
    for keys in groups:
        tally.update(clusters=1, keys=len(keys))
        yield keys


@click.command(cls=Plain)
@options.store
@click.argument("other", type=click.Path(path_type=Path))
@_threshold
@click.option(
    "--one-to-one",
    is_flag=True,
    help="Put each document in at most one pair, choosing the pairs with the best scores first.",
)
@options.style
def join(
    path: Path, other: Path, threshold: float | None, one_to_one: bool, style: str | None
) -> None:
    """List the matches between the documents of two stores.

    The column a holds a key from STORE, and b a key from OTHER.

    STORE and OTHER are the paths of existing stores, which must have the same space and scope. The
    threshold is that of STORE.

    \b
    Examples:
      lshdb join news.db archive.db
      lshdb join dblp.db acm.db --one-to-one --csv
    """
    with (
        open_existing(path) as store,
        open_existing(same_name_as(path, other)) as second,
        progress_bar("Joining") as progress,
    ):
        found = store.join(second, one_to_one=one_to_one, threshold=threshold, progress=progress)
        count = show(Pair._fields, found, style)
    say(f"{counted(count, 'pair')}.")
