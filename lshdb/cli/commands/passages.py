"""`passages`: where the parts of one text come from."""

import textwrap
from pathlib import Path
from typing import Any

import click

from lshdb.cli import options
from lshdb.cli.help import Plain
from lshdb.cli.keys import find_key
from lshdb.cli.terminal import cell, say, show
from lshdb.formats.writers.atomic import refuse_clashes, require_writable, whole_file
from lshdb.formats.writers.escaping import inert
from lshdb.opening import open_existing
from lshdb.report import Sourced, render_passages
from lshdb.results import Key, Overlap
from lshdb.search.passages.overlaps import usual_length
from lshdb.store import handle_of, settings_of
from lshdb.util import limits
from lshdb.util.messages import counted

_PASSAGES = 20  # the most passages that are printed for one document
_LONGEST = 1_000  # the most characters that are printed of one passage


@click.command(cls=Plain)
@options.store
@click.argument("text", required=False)
@options.input_file(
    "--file",
    help="Read the text from FILE, or from standard input if FILE is -. The text of a web page, "
    "PDF or mail is extracted as it is by the add command.",
)
@options.once(
    "--key",
    metavar="KEY",
    help="Use the text of the stored document that has this key, and search the other documents.",
)
@click.option(
    "--min-words",
    type=click.IntRange(1, limits.PASSAGE),
    metavar="N",
    help="The fewest consecutive words that count as a passage. The default is the length that "
    "the store indexes, or 13 if it has no index of passages.",
)
@click.option(
    "--limit",
    type=click.IntRange(0),
    metavar="N",
    help="List at most N documents. By default, all are listed.",
)
@options.where
@options.file(
    "--report",
    help="Write an HTML page to FILE that shows the text beside its sources, with the shared "
    "passages marked.",
)
@options.encoding
@options.style
def passages(
    path: Path,
    text: str | None,
    file: str | None,
    key: str | None,
    report: str | None,
    encoding: str | None,
    style: str | None,
    **terms: Any,
) -> None:
    """List the stored documents that share runs of words with a text.

    Use it to find what was copied, and from where. The documents that share the most words come
    first, each with its shared passages. With --json, the character offsets of the passages are
    included.

    STORE is the path of an existing store of text that keeps its content. The search is faster if
    the store was created with --passages.

    TEXT is the text to check. Pass exactly one of TEXT, --file and --key.

    \b
    Examples:
      lshdb add sources.db articles/ --passages 13
      lshdb passages sources.db --file essay.txt --report essay.html
    """
    if sum(given is not None for given in (text, file, key)) != 1:
        raise click.UsageError("give one of TEXT, --file and --key")
    if report:
        options.refuse_shared_stdout(style, [report])
        refuse_clashes([report], [file] if file else [], path)
        require_writable(report, text=True)
    with open_existing(path) as store:
        length = terms["min_words"] or usual_length(settings_of(store))
        name: Key = file or "the text"
        if key is not None:
            name = find_key(store, key)
            asked, found = store.get(name).content, store.passages_of(name, **terms)
        else:
            asked = options.typed_or_read(text, file, encoding, path)
            found = store.passages(asked, **terms)
        if not found:
            options.warn_of_numbers(store, terms["where"])
        if report:
            with whole_file(report) as page:
                page.write(
                    render_passages(Sourced(handle_of(store), name, asked, found, length)).encode()
                )
    if style:
        show(Overlap._fields, (_with_texts(overlap, asked) for overlap in found), style)
    elif report != "-":
        for overlap in found:
            _print(overlap, asked)
    run = f"a shared run of {counted(length, 'word')} or more"
    cut = "; --limit may hide others" * (len(found) == terms["limit"])
    say(f"{counted(len(found), 'document')} with {run}{cut}.")


def _with_texts(overlap: Overlap, asked: str) -> tuple[Any, ...]:
    spans = [span._asdict() | {"text": asked[span.start : span.end]} for span in overlap.spans]
    return *overlap[:4], spans, overlap.meta


def _print(overlap: Overlap, asked: str) -> None:
    key, words, share, stored_share, spans, meta = overlap
    print(
        f"{cell(key)}: {counted(words, 'word')}, {share:.0%} of the text and {stored_share:.0%} "
        f"of the document{f'  {cell(meta)}' if meta else ''}"
    )
    for start, end, *_ in spans[:_PASSAGES]:
        passage = " ".join(asked[start : min(end, start + _LONGEST)].split())
        passage = inert(passage) + " …" * (end - start > _LONGEST)
        print(textwrap.fill(passage, 100, initial_indent="  > ", subsequent_indent="    "))
    if len(spans) > _PASSAGES:
        print(f"  and {len(spans) - _PASSAGES:,} more; --json lists them all")
    print()
