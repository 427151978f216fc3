"""The columns from which a run took its content, for its summary."""

from dataclasses import dataclass

from lshdb.formats.base import Source
from lshdb.util.messages import Message, Option, counted

_NAMED = 6  # the most columns of one input that the summary names
_GROUPS = 4  # the most groups of inputs that the summary lists
_LONGEST = 60  # the most characters of a column's name that it shows


@dataclass
class _Inputs:
    first: str
    count: int = 0

    def __str__(self) -> str:
        others = f" and {counted(self.count - 1, 'other input')}" if self.count > 1 else ""
        return self.first + others


class UsedColumns:
    """The inputs of one run, grouped by the columns that held their content."""

    def __init__(self) -> None:
        self._inputs: dict[tuple[str, ...], _Inputs] = {}
        self._were_guessed = False

    def note(self, source: Source) -> None:
        """Record the content columns of an input that has been read."""
        self._inputs.setdefault(source.content_columns, _Inputs(source.name)).count += 1
        self._were_guessed = not source.options.text

    def added_to(self, summary: str, verb: str = "Compared") -> str:
        """Return the summary, followed by a sentence that names the content columns, if any."""
        groups = [(columns, inputs) for columns, inputs in self._inputs.items() if columns]
        if not groups:
            return summary
        parts = [
            _named(columns) + (f" of {inputs}" if len(self._inputs) > 1 else "")
            for columns, inputs in groups[:_GROUPS]
        ]
        if rest := sum(inputs.count for _, inputs in groups[_GROUPS:]):
            parts.append(f"other columns of {counted(rest, 'more input')}")
        advice = (
            Message("; to choose others, give ", Option("content")) if self._were_guessed else ""
        )
        return Message(summary, f" {verb} {', and '.join(parts)}", advice, ".")


def _named(columns: tuple[str, ...]) -> str:
    names = [repr(name[:_LONGEST] + "…" * (len(name) > _LONGEST)) for name in columns[:_NAMED]]
    if len(columns) == 1:
        return f"the column {names[0]}"
    if len(columns) > _NAMED:
        names.append(f"{len(columns) - _NAMED:,} more")
    return f"the columns {', '.join(names[:-1])} and {names[-1]}"
