"""The flag `--ignore-common`, and what it prints."""

from typing import Any

import click

from lshdb.cli.terminal import say
from lshdb.ingest.ignore_common import Found, IgnoreCommon
from lshdb.spaces import Space, Text
from lshdb.util.messages import counted

_SHOWN = 20  # the most passages that are printed
_FEW = 100  # among this few documents, a handful of near-copies can make a passage common
_HEAD, _TAIL = 60, 30  # characters printed from the start and the end of a long passage

flag = click.option(
    "--ignore-common",
    is_flag=True,
    help="Find the passages that many documents share, such as a system prompt or a disclaimer, "
    "and leave them out of every comparison. The passages are found in a sample of the "
    "documents, printed, and saved in the store.",
)


def from_flags(flags: dict[str, Any]) -> IgnoreCommon | None:
    if not flags["ignore_common"]:
        return None
    return IgnoreCommon(_show_found, _show_saved, strict=flags["strict_ignore"] is not False)


def require_text(flags: dict[str, Any], space: Space | None) -> None:
    """Refuse `--ignore-common` unless the space is `Text`. None means the default, `Text`."""
    if flags["ignore_common"] and space and not isinstance(space, Text):
        raise click.UsageError(f"--ignore-common does not apply to the {space.kind} space")


def _show_found(found: Found) -> None:
    sample = counted(found.sampled, "document")
    if not found.passages:
        beyond = ", beyond the text that is already ignored" if found.ignored_before else ""
        say(f"Found no common passage to ignore in {sample}{beyond}.")
        return
    say(f"Ignoring {counted(len(found.passages), 'common passage')}, found in {sample}:")
    for passage in found.passages[:_SHOWN]:
        say(f"  {_shortened(passage)}")
    if len(found.passages) > _SHOWN:
        say(f"  ... and {len(found.passages) - _SHOWN:,} more, which are saved with the others.")
    if found.sampled <= _FEW:
        say("Among so few documents, near-copies share common passages too, and may be kept.")


def _show_saved(texts: list[str]) -> None:
    if texts:
        say(f"Ignoring the store's saved list of {counted(len(texts), 'text')}.")
    else:
        say(
            "The store's saved list of common passages is empty, so nothing is ignored. "
            "To look for them in the stored documents, run lshdb retune STORE --ignore-common."
        )


def _shortened(passage: str) -> str:
    line = " ".join(passage.split())
    if len(line) <= 2 * _HEAD:
        return line
    return f"{line[:_HEAD]} ... {line[-_TAIL:]} ({len(line):,} characters)"
