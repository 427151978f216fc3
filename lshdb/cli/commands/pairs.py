"""`pairs`, `clusters` and `join`: the commands that search a whole collection."""

from collections import Counter
from collections.abc import Iterator
from pathlib import Path

import click

from lshdb.choices import Linkage
from lshdb.cli import options
from lshdb.cli.terminal import progress_bar, say, show
from lshdb.opening import open_existing, same_name_as
from lshdb.results import Key, Pair
from lshdb.util.messages import counted


@click.command()
@options.store
@options.threshold
@click.option("--candidates", is_flag=True, help="The unverified pairs, with estimated scores.")
@options.style
def pairs(path: Path, threshold: float | None, candidates: bool, style: str | None) -> None:
    """List every matching pair once, the older document first.

    \b
    Example:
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


@click.command()
@options.store
@options.threshold
@click.option(
    "--linkage",
    type=options.one_of(Linkage),
    help="Chains of matches [connected], or groups that all match their first.",
)
@click.option("--identical", is_flag=True, help="Only groups with identical features.")
@options.style
def clusters(
    path: Path, threshold: float | None, linkage: Linkage | None, identical: bool, style: str | None
) -> None:
    """List the groups of documents that are alike, oldest first.

    \b
    Example:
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


@click.command()
@options.store
@click.argument("other", type=click.Path(path_type=Path))
@options.threshold
@click.option("--one-to-one", is_flag=True, help="Use each document once, best scores first.")
@options.style
def join(
    path: Path, other: Path, threshold: float | None, one_to_one: bool, style: str | None
) -> None:
    """List the matches between two stores: a is from STORE, b from OTHER.

    \b
    Example:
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
