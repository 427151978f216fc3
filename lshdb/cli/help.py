"""The layout of `--help`: commands and options grouped by task, the common ones first."""

import click

COMMANDS = {
    "Drop copies, and load": {
        "dedupe": "Store the records that are new, and drop the near-copies.",
        "add": "Store every record.",
        "sync": "Make the store equal to a folder, a file or a table.",
        "filter": "Flag the records that match the store, storing nothing.",
    },
    "Search": {
        "query": "List the documents that match some content.",
        "pairs": "List every matching pair.",
        "clusters": "List the groups of documents that are alike.",
        "join": "List the matches between two stores.",
        "passages": "List the documents that share runs of words with a text.",
    },
    "Inspect": {
        "report": "Write a page on which to choose a threshold by eye.",
        "explain": "Say why two documents match or do not, and where they differ.",
        "stats": "Show a store's size and settings.",
        "get": "Show stored documents.",
        "sql": "Run one read-only SQL statement.",
        "refresh": "Bring the tables of pairs and clusters up to date.",
        "topics": "Find what the text is about.",
    },
    "Tune": {
        "retune": "Change the threshold, or any other setting.",
        "evaluate": "Measure the recall on a store's own documents.",
        "boilerplate": "List the lines and passages that many documents share.",
        "tune": "Choose bands and rows for a threshold.",
    },
    "Look after a store": {
        "remove": "Remove documents by key, age or meta.",
        "export": "Write every document as JSON Lines or CSV.",
        "merge": "Add the documents of other stores.",
        "backup": "Copy a store, even while others write to it.",
        "check": "List what is wrong with a store, or repair it.",
        "compact": "Give a store's free space back to the disk.",
    },
}

# By their parameters' names. Any other is a command's own, and comes first.
_COMMON = ("threshold", "kind", "text", "id")
_OPTIONS = {
    "Results": ("only_new", "duplicates", "report", "json", "csv"),
    "Keys and meta": ("id_prefix", "on_conflict", "meta", "scope", "keys"),
    "Which input": ("glob", "table", "query", "sheet", "skip_bad"),
    "How it is read": (
        *("format", "lines", "html", "encoding", "delimiter", "header", "quotes", "hashes"),
    ),
    "What counts in text": (
        "match_numbers",
        *("unit", "size", "casefold", "weighted", "fold_accents", "symbols"),
    ),
    "Text to ignore": ("ignore_common", "ignore", "strict_ignore"),
    "Other content than text": ("dim", "bits", "planes", "width"),
    "The index": ("recall", "bands", "rows", "seed", "keep_content", "passages"),
    "Running": ("workers", "durability", "timeout", "help"),
}


class Sectioned(click.Command):
    """For a command with many options."""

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
    def format_commands(self, context: click.Context, formatter: click.HelpFormatter) -> None:
        width = max(map(len, self.commands))
        for title, commands in COMMANDS.items():
            with formatter.section(title):
                formatter.write_dl([(name.ljust(width), text) for name, text in commands.items()])
