"""Rewriting the library's messages to name command-line flags instead of Python arguments."""

import shlex

from lshdb.util.messages import Call, Either, Hint, Message, Option

_FLAGS = {"key": "--id", "content": "--text", "output": "-o"}


def for_the_command(message: object) -> str:
    """Return the text of a message or exception, with flags in place of Python arguments."""
    return Message(message).spelled(_spell)


def _spell(hint: Hint) -> str:
    if isinstance(hint, Either):
        return for_the_command(hint.command)
    if isinstance(hint, Call):
        return f"lshdb {hint.name} STORE" + (f" {_flag(hint.option)}" if hint.option else "")
    return _flag(hint)


def _flag(option: Option) -> str:
    if option == Option("format", "lines"):
        return "--lines"
    flag = _FLAGS.get(option.name) or f"--{option.name.replace('_', '-')}"
    if option.value is None or option.value is True:
        return flag
    if option.value is False:
        return f"--no-{flag[2:]}"
    values = option.value if isinstance(option.value, list | tuple) else [option.value]
    return " ".join(f"{flag} {shlex.quote(str(value))}" for value in values)
