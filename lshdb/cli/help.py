"""The layout of `--help`: commands and options grouped by task, the common ones first."""

from collections.abc import Iterable
from typing import Any

import click

_NON_BREAKING_HYPHEN = "\u2011"

COMMANDS = {
    "Deduplicate and load": {
        "dedupe": "Store the new records, and drop the near-duplicates.",
        "add": "Store every record, including near-duplicates.",
        "sync": "Make a store equal to a folder, a file or a table.",
        "filter": "Flag the records that match a store, without storing them.",
    },
    "Review and undo drops": {
        "dropped": "List the records that dedupe has dropped.",
        "group": "Show a kept document and the copies that were dropped for it.",
        "restore": "Store dropped records again, and keep them from matching.",
        "keep-apart": "Record that two keys are not duplicates of each other.",
        "allow-match": "Let two keys that were kept apart match again.",
    },
    "Search": {
        "query": "List the documents that match some content.",
        "pairs": "List every pair of documents that match.",
        "clusters": "List the groups of documents that match each other.",
        "join": "List the matches between two stores.",
        "passages": "List the documents that share runs of words with a text.",
    },
    "Inspect": {
        "report": "Write an HTML page that helps you to choose a threshold.",
        "explain": "Explain why two documents match or do not.",
        "stats": "Show a store's size and settings.",
        "get": "Show stored documents by their keys.",
        "sql": "Run one read-only SQL statement on a store.",
        "refresh": "Update the SQL tables of pairs and clusters.",
        "topics": "Find the topics that the stored texts are about.",
    },
    "Tune": {
        "retune": "Change a store's threshold or other settings.",
        "evaluate": "Measure how many of the true matches the index finds.",
        "boilerplate": "List the lines and passages that many documents share.",
        "tune": "Show the bands and rows that suit a threshold.",
    },
    "Maintain a store": {
        "remove": "Remove documents by their key, age or meta.",
        "export": "Write every document as JSON Lines or CSV.",
        "merge": "Copy the documents of other stores into one store.",
        "backup": "Copy a store safely, even while it is being written.",
        "check": "Check a store for damage, and optionally repair it.",
        "compact": "Shrink a store's file by releasing its unused space.",
    },
}

# Options are listed by their parameter names. An option that is in neither list belongs to a
# single command, and is shown at the top of "Common options".
_COMMON = ("threshold", "kind", "text", "id")
_OPTIONS = {
    "Output": ("only_new", "duplicates", "report", "json", "csv"),
    "Undoing drops": ("keep_dropped",),
    "Keys and meta": ("id_prefix", "on_conflict", "meta", "scope", "keys"),
    "Selecting the input": ("glob", "table", "query", "sheet", "skip_bad"),
    "Parsing the input": (
        *("format", "lines", "html", "encoding", "delimiter", "header", "quotes", "hashes"),
    ),
    "Comparing text": (
        "match_numbers",
        *("unit", "size", "casefold", "weighted", "fold_accents", "symbols"),
    ),
    "Ignoring boilerplate": ("ignore_common", "ignore", "strict_ignore"),
    "Vectors and hashes": ("dim", "bits", "planes", "width"),
    "Index settings": ("recall", "bands", "rows", "seed", "keep_content", "passages"),
    "Other options": ("workers", "durability", "timeout", "help"),
}


class _Formatter(click.HelpFormatter):
    """Click wraps lines at hyphens, which would split a flag such as `--ignore-common`.

    So the text is wrapped with non-breaking hyphens, which become plain hyphens at the end.
    """

    def write_text(self, text: str) -> None:
        super().write_text(text.replace("-", _NON_BREAKING_HYPHEN))

    def write_dl(self, rows: Iterable[tuple[str, str]], *args: Any, **kwargs: Any) -> None:
        unbroken = [(term, text.replace("-", _NON_BREAKING_HYPHEN)) for term, text in rows]
        super().write_dl(unbroken, *args, **kwargs)

    def getvalue(self) -> str:
        return super().getvalue().replace(_NON_BREAKING_HYPHEN, "-")


class _Context(click.Context):
    formatter_class = _Formatter


class Plain(click.Command):
    """A command whose help has a single list of options."""

    context_class = _Context


class Sectioned(Plain):
    """A command with many options, which its help groups into sections."""

    def format_options(self, context: click.Context, formatter: click.HelpFormatter) -> None:
        options = (p for p in self.get_params(context) if isinstance(p, click.Option))
        records = {
            "help" if "--help" in option.opts else option.name: record
            for option in options
            if (record := option.get_help_record(context))
        }
        listed = {name for names in (_COMMON, *_OPTIONS.values()) for name in names}
        first = [*(name for name in records if name not in listed), *_COMMON]
        for title, names in {"Common options": first, **_OPTIONS}.items():
            if rows := [records[name] for name in names if name in records]:
                with formatter.section(title):
                    formatter.write_dl(rows, col_max=24)


class Grouped(click.Group):
    """A group whose help lists its commands by task."""

    context_class = _Context

    def format_commands(self, context: click.Context, formatter: click.HelpFormatter) -> None:
        width = max(map(len, self.commands))
        for title, commands in COMMANDS.items():
            with formatter.section(title):
                formatter.write_dl([(name.ljust(width), text) for name, text in commands.items()])
