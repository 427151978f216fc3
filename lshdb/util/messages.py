"""Messages that name an option, which Python and the command line spell differently.

The library builds a `Message` from plain text and hints. As a string it reads as Python, such as
`header=False`. The command spells the same hints as flags, such as `--no-header`. Plain text is
never searched or rewritten, so a file name that looks like a flag stays as it is.
"""

from collections.abc import Callable
from typing import Any, NamedTuple, Self, TypeAlias


class Option(NamedTuple):
    """An argument by its Python name, with the value to give it, or None for any value."""

    name: str
    value: object = None

    def __str__(self) -> str:
        return f"{self.name}={'' if self.value is None else repr(self.value)}"


class Call(NamedTuple):
    """A method of `Store`, which the command line has as a command of the same name."""

    name: str
    option: Option | None = None

    def __str__(self) -> str:
        return f"{self.name}({self.option or ''})"


class Either(NamedTuple):
    """Advice that differs in more than its spelling, such as a flag that Python has no use for."""

    python: str = ""
    command: str = ""

    def __str__(self) -> str:
        return self.python


Hint: TypeAlias = Option | Call | Either

CHECK, REPAIR = Call("check"), Call("check", Option("repair", True))


class Message(str):
    """A string that uses Python's spelling of its hints, and remembers its parts.

    A part is text, a hint, another message, or an exception that was raised with a message.
    Formatting a message into an f-string loses its hints, so pass it on as a part instead.
    """

    parts: tuple[str | Hint, ...]

    def __new__(cls, *parts: object) -> Self:
        flat = tuple(piece for part in parts for piece in _pieces(part))
        message = super().__new__(cls, "".join(map(str, flat)))
        message.parts = flat
        return message

    def __reduce__(self) -> tuple[Any, ...]:
        return Message, self.parts

    def spelled(self, spell: Callable[[Hint], str]) -> str:
        """Return the text with each hint written as `spell` writes it."""
        return "".join(part if isinstance(part, str) else spell(part) for part in self.parts)


def _pieces(part: object) -> tuple[str | Hint, ...]:
    if isinstance(part, BaseException) and part.args and isinstance(part.args[0], Message):
        part = part.args[0]
    if isinstance(part, Message):
        return part.parts
    return (part if isinstance(part, Hint) else str(part),)


def counted(count: int, noun: str) -> str:
    return f"{count:,} {noun}" + ("" if count == 1 else "es" if noun.endswith("ch") else "s")
