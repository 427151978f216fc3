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
from lshdb.cli.help import Sectioned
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
@options.once("--at-most", convert=_point, help="SCORE:CHANCE, a point the curve stays under.")
@options.once("--at-least", convert=_point, help="SCORE:CHANCE, a point the curve stays over.")
@options.space
@options.style
def tune(at_most: Any, at_least: Any, style: str | None, **flags: Any) -> None:
    """Choose bands and rows, and draw the chance that a pair becomes a candidate.

    \b
    Example:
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
    """The half point and the area are in terms of one hash's chance to agree."""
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


@click.command()
@options.store
@click.option("--sample", type=click.IntRange(1), default=500, help="Documents to try [500].")
@click.option("--seed", type=click.IntRange(0), default=0, help="Picks the sample.")
@options.threshold
@options.style
def evaluate(path: Path, style: str | None, **terms: Any) -> None:
    """Measure the recall against a scan, on a sample of the store's own documents.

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


@click.command()
@options.store
@click.option(
    "--min-share",
    type=click.FloatRange(0, 1),
    default=0.01,
    help="Of the documents, that must hold a line or passage [0.01].",
)
@options.file("-o", "--output", help="Write them here, one a line, for --ignore.")
@options.style
def boilerplate(path: Path, min_share: float, output: str | None, style: str | None) -> None:
    """List the lines and passages that many documents share, such as footers and prompts.

    \b
    Example:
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
@click.option("--seed", type=int, help="Picks other hash functions.")
@options.passages
@options.scope
@options.timeout
def retune(path: Path, timeout: float, **flags: Any) -> None:
    """Change a store's settings, and index its content again. All or nothing.

    \b
    Example:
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
        names = "threshold", "recall", "bands", "rows", "seed", "passages", "scope"
        terms = {name: flags[name] for name in names}
        store.retune(**terms, space=None if space == present else space, progress=progress)
        now, settings = store.stats(), settings_of(store)
    length = settings.passages
    indexed = f", and indexes passages of {counted(length, 'word')}" if length else ""
    indexed += f", within each {' and '.join(map(repr, settings.scope))}" if settings.scope else ""
    say(
        f"{path} now has {now.space}, threshold {now.threshold} and "
        f"{counted(now.bands, 'band')} of {counted(now.rows, 'row')}{indexed}."
    )
