"""The commands that choose, measure and change the settings."""

import sys
import textwrap
from collections.abc import Callable
from pathlib import Path
from typing import Any

import click

from lshdb import tuning
from lshdb.cli import ignore_common, options
from lshdb.cli.flag_names import for_the_command
from lshdb.cli.help import Plain, Sectioned
from lshdb.cli.terminal import progress_bar, say, show, show_fields
from lshdb.formats.writers.atomic import refuse_clashes, whole_file
from lshdb.formats.writers.escaping import inert
from lshdb.model.settings import RequestedSettings, Settings
from lshdb.opening import open_existing
from lshdb.results import Boilerplate
from lshdb.store import settings_of
from lshdb.tuning import Banding
from lshdb.util.messages import counted

_RIVALS = 6
_WIDTH, _HEIGHT = 61, 11
_COLUMNS = ("bands", "rows", "hashes", "recall", "half_point", "false_positive_area", "chosen")


def _point(text: str) -> tuple[float, float]:
    try:
        score, chance = map(float, text.split(":"))
    except ValueError:
        raise click.BadParameter("write it as SCORE:CHANCE, such as 0.6:0.01") from None
    return score, chance


@click.command(cls=Sectioned)
@options.banding
@options.once(
    "--at-most",
    convert=_point,
    metavar="SCORE:CHANCE",
    help="Require that a pair with this score becomes a candidate with at most this probability, "
    "as in 0.6:0.01. Use this option together with --at-least.",
)
@options.once(
    "--at-least",
    convert=_point,
    metavar="SCORE:CHANCE",
    help="Require that a pair with this score becomes a candidate with at least this probability, "
    "as in 0.9:0.99. Together with --at-most, it replaces --threshold, --recall, --bands and "
    "--rows.",
)
@options.space
@options.style
def tune(at_most: Any, at_least: Any, style: str | None, **flags: Any) -> None:
    """Show the bands and rows that lshdb would choose for a threshold.

    The index cuts each document's signature of hashes into bands, each with the same number of
    rows. Two documents that agree on a whole band become a candidate pair, and only candidates are
    scored. The command prints its choice and some alternatives, and plots the probability that a
    pair becomes a candidate at each score.

    It reads no store and changes nothing. If you leave out --dim or --bits, it assumes 100
    dimensions or 64 bits. To change the settings of a store, use `lshdb retune`.

    \b
    Examples:
      lshdb tune --threshold 0.7
      lshdb tune --at-most 0.6:0.01 --at-least 0.9:0.99
    """
    flags = options.with_ignored(flags, None)
    request = options.request_from(flags, options.space_from(flags, None, dim=100, bits=64))
    if at_most or at_least:
        if not (at_most and at_least) or request != RequestedSettings(request.space):
            raise click.UsageError("--at-most and --at-least go together, and replace the others")
        request.threshold, request.recall = at_least
        request.bands, request.rows = tuning.from_points(*at_most, *at_least, space=request.space)
    settings = request.resolve()
    if settings.threshold is None or settings.space.exact:
        raise click.UsageError("that space is searched exactly, so there is nothing to tune")
    chosen = Banding(settings.bands, settings.rows)
    rivals = tuning.rivals(settings.threshold, min(settings.recall, 1 - 1e-9), space=settings.space)
    shown = sorted({chosen, *rivals[:_RIVALS]}, key=lambda option: option.rows)
    rows = [(*_describe(settings, option), option == chosen) for option in shown]
    if style:
        show(_COLUMNS, rows, style)
        return
    print(
        f"{counted(chosen.bands, 'band')} of {counted(chosen.rows, 'row')} find a pair at "
        f"{settings.threshold:g} with probability {settings.recall_at(settings.threshold):.4f},\n"
        f"at a cost of {counted(chosen.bands, 'bucket row')} per document.\n"
    )
    show((*_COLUMNS[:-1], ""), [(*row, "chosen" * best) for *row, best in rows], None)
    print("\n" + _plot(settings.recall_at, settings.threshold, settings.span))


def _describe(settings: Settings, option: Banding) -> tuple[Any, ...]:
    """Return the table row for one choice of bands and rows.

    The half point and the area are measured in the probability that a single hash agrees, which is
    not the score in every space.
    """
    collision = settings.collision(settings.threshold or 0)
    return (
        *option,
        option.bands * option.rows,
        tuning.candidate_probability(collision, *option),
        tuning.half_point(*option),
        tuning.false_positive_area(collision, *option),
    )


def _plot(chance: Callable[[float], float], threshold: float, span: float) -> str:
    grid = [[" "] * _WIDTH for _ in range(_HEIGHT)]
    for row in grid:
        row[round(threshold / span * (_WIDTH - 1))] = ":"
    for x in range(_WIDTH):
        grid[round(chance(span * x / (_WIDTH - 1)) * (_HEIGHT - 1))][x] = "*"
    lines = [f"{y / (_HEIGHT - 1):4.0%} |{''.join(grid[y])}".rstrip() for y in range(_HEIGHT)]
    ticks = "".join(f"{span * n / 5:<12.3g}" for n in range(6))
    axis = ["     +" + "-" * _WIDTH, f"      {ticks}".rstrip()]
    return "\n".join(["Chance of becoming a candidate, by score", *reversed(lines), *axis])


@click.command(cls=Plain)
@options.store
@click.option(
    "--sample",
    type=click.IntRange(1),
    default=500,
    metavar="N",
    help="The number of stored documents to search for. The default is 500.",
)
@click.option(
    "--seed",
    type=click.IntRange(0),
    default=0,
    metavar="SEED",
    help="The random seed that selects the sample. The default is 0.",
)
@options.threshold("Pass a looser threshold to see how many of its matches the index finds.")
@options.style
def evaluate(path: Path, style: str | None, **terms: Any) -> None:
    """Measure the recall, which is the share of the true matches that the index finds.

    The command takes a sample of the stored documents, and searches for each of them twice: through
    the index, and by comparing it with every document. It also lists the largest buckets of the
    index, and gives advice if unrelated documents fill them.

    STORE is the path of an existing store.

    \b
    Example:
      lshdb evaluate news.db --sample 1000
    """
    with open_existing(path) as store, progress_bar("Evaluating") as progress:
        result = store.evaluate(**terms, progress=progress)
    result = result._replace(advice=result.advice and for_the_command(result.advice))
    fields = result._asdict() | {"crowded": [bucket._asdict() for bucket in result.crowded]}
    if style:
        show_fields(fields, style)
        return
    del fields["crowded"], fields["advice"]
    show_fields(fields | ({} if result.matches else {"recall": "unknown: no match to find"}), None)
    if result.crowded:
        print("\nThe largest buckets")
        show(("band", "bucket", "size", "oldest keys"), result.crowded, None)
    if result.advice:
        print("\n" + textwrap.fill(result.advice, 78, break_on_hyphens=False))


@click.command(cls=Plain)
@options.store
@click.option(
    "--min-share",
    type=click.FloatRange(0, 1),
    default=0.01,
    metavar="FRACTION",
    help="List a line or passage only if at least this fraction of the documents contain it, and "
    "at least two documents. The default is 0.01.",
)
@options.file(
    "-o",
    "--output",
    help="Write the texts to FILE, one on each line, in the form that --ignore reads. By default, "
    "they are printed as a table.",
)
@options.style
def boilerplate(path: Path, min_share: float, output: str | None, style: str | None) -> None:
    """List the lines and passages that many documents share, such as footers and prompts.

    Such text can make unrelated documents match. Write the list to a file, and pass the file to
    `lshdb retune` with --ignore. Near-duplicates share text too, so read the list first.

    STORE is the path of an existing store of text that keeps its content.

    \b
    Examples:
      lshdb boilerplate news.db -o common.txt
      lshdb retune news.db --ignore common.txt --strict-ignore
    """
    options.refuse_shared_stdout(style, [output])
    refuse_clashes([output] if output else [], [], path)
    with open_existing(path) as store, progress_bar("Counting") as progress:
        found = store.boilerplate(min_share, progress=progress)
    if output:
        text = "".join(f"{line.text}\n" for line in found)
        on_screen = output == "-" and sys.stdout.isatty()
        with whole_file(output) as stream:
            stream.write((inert(text, multiline=True) if on_screen else text).encode())
    if style or not output:
        show(Boilerplate._fields, found, style)
    caution = " Near-copies share text too, so read the list before you ignore it." if found else ""
    say(f"Found {counted(len(found), 'shared text')}.{caution}")


@click.command(cls=Sectioned)
@options.store
@options.banding
@options.space
@ignore_common.flag
@click.option(
    "--seed",
    type=int,
    help="The random seed that selects the hash functions. By default, the store keeps its seed.",
)
@options.passages(
    "Build an index of every run of N words, which speeds up the passages and filter commands. "
    "Pass 0 to remove that index. By default, it stays as it is."
)
@options.scope(
    "Let documents match only if they have the same value in this field of their meta. Repeat "
    "the option to require several equal fields, or pass an empty string to remove the scope. By "
    "default, the scope stays as it is."
)
@options.keep_dropped(
    "Start to save the records that dedupe drops, or stop and delete the saved records for good. "
    "By default, the setting stays as it is."
)
@options.timeout
def retune(path: Path, timeout: float, **flags: Any) -> None:
    """Change a store's settings, and rebuild its index from the stored content.

    The change is atomic: if the command fails or is interrupted, the store stays as it was.

    STORE is the path of an existing store that keeps its content.

    A setting that you leave out keeps its current value, except that bands and rows are chosen
    again to suit the new settings. So the default listed below for --recall does not apply, and
    those for the threshold and the options of a space apply only if you change --space. The files
    that you pass to --ignore replace the store's list of ignored texts, whereas --ignore-common
    adds to that list.

    \b
    Examples:
      lshdb retune news.db --threshold 0.5
      lshdb retune news.db --unit char --size 5
      lshdb retune news.db --ignore common.txt
    """
    flags = options.with_ignored(flags, path)
    with (
        open_existing(path, readonly=False, timeout=timeout, migrate=False) as store,
        progress_bar("Retuning") as progress,
    ):
        present = store.space
        space = options.space_from(flags, present, dim=getattr(present, "dim", None))
        ignore_common.require_text(flags, space)
        if common := ignore_common.from_flags(flags):
            space = common.for_retune(store, space or present)
        names = "threshold", "recall", "bands", "rows", "seed", "passages", "scope", "keep_dropped"
        terms = {name: flags[name] for name in names}
        before = len(store)
        store.retune(**terms, space=None if space == present else space, progress=progress)
        now, settings = store.stats(), settings_of(store)
    length = settings.passages
    indexed = f", and indexes passages of {counted(length, 'word')}" if length else ""
    indexed += f", within each {' and '.join(map(repr, settings.scope))}" if settings.scope else ""
    saving = " It saves the records that it drops." if settings.keep_dropped else ""
    if settings.keep_dropped and (stored := now.documents - before) > 0:
        saving += (
            f" It has stored {counted(stored, 'dropped record')} for which it has no match now."
        )
    say(
        f"{path} now has {now.space}, threshold {now.threshold} and "
        f"{counted(now.bands, 'band')} of {counted(now.rows, 'row')}{indexed}.{saving}"
    )
