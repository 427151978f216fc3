"""The command group. It turns every failure into a one-line message and an exit code."""

import atexit
import gc
import io
import logging
import os
import sys
from collections.abc import Iterator, Mapping
from importlib import import_module
from typing import Any, NoReturn

import click

import lshdb
from lshdb.cli.flag_names import for_the_command
from lshdb.cli.help import Grouped
from lshdb.cli.terminal import say, warn
from lshdb.util.messages import Message

_ALLOCATIONS_PER_COLLECTION = 5_000
_MODULES = {
    "load": ("add", "dedupe"),
    "sync": ("sync",),
    "merge": ("merge",),
    "query": ("query",),
    "explain": ("explain",),
    "passages": ("passages",),
    "filter": ("filter",),
    "pairs": ("pairs", "clusters", "join"),
    "report": ("report",),
    "topics": ("topics",),
    "documents": ("get", "remove", "export"),
    "drops": ("dropped", "group", "restore", "keep-apart", "allow-match"),
    "tune": ("tune", "evaluate", "boilerplate", "retune"),
    "admin": ("stats", "refresh", "sql", "check", "backup", "compact"),
}


class _Commands(Mapping[str, click.Command]):
    """The commands by name. Each module is imported on first use, to keep start-up fast."""

    def __init__(self) -> None:
        self._homes = {name: module for module, names in _MODULES.items() for name in names}

    def __getitem__(self, name: str) -> click.Command:
        module = import_module(f"lshdb.cli.commands.{self._homes[name]}")
        command: click.Command = getattr(module, name.replace("-", "_"))
        return command

    def __iter__(self) -> Iterator[str]:
        return iter(self._homes)

    def __len__(self) -> int:
        return len(self._homes)


class _Warnings(logging.Handler):
    def emit(self, record: logging.LogRecord) -> None:
        warn(record.msg if isinstance(record.msg, Message) else record.getMessage())


def _fail(error: BaseException, message: str, code: int) -> NoReturn:
    *first, last = map(for_the_command, [message, *getattr(error, "__notes__", [])])
    say(" ".join([*(text if text.endswith(".") else f"{text}." for text in first), last]))
    sys.exit(code)


class _App(Grouped):
    def main(self, *args: Any, **kwargs: Any) -> Any:
        # Skip the garbage collection at exit, which takes a tenth of a short command's time.
        atexit.register(gc.freeze)
        # Arrow's own allocator holds on to freed memory.
        os.environ.setdefault("ARROW_DEFAULT_MEMORY_POOL", "system")
        for stream in (sys.stdout, sys.stderr):
            if isinstance(stream, io.TextIOWrapper):
                # On Windows a pipe would get the ANSI code page, which lacks most scripts.
                encoding = stream.encoding if stream.isatty() else "utf-8"
                stream.reconfigure(encoding=encoding, errors="backslashreplace")
        logger, handler = logging.getLogger("lshdb"), _Warnings(logging.WARNING)
        logger.addHandler(handler)
        # Batches hold many tuples but no reference cycles, so frequent collections waste time.
        thresholds = gc.get_threshold()
        gc.set_threshold(_ALLOCATIONS_PER_COLLECTION)
        try:
            # On Windows, Click would expand *, ~ and variables in SQL, keys and typed text too.
            kwargs |= {"standalone_mode": False, "windows_expand_args": False}
            sys.exit(super().main(*args, **kwargs))
        except click.exceptions.NoArgsIsHelpError as error:
            error.show()
            sys.exit(2)
        except click.UsageError as error:
            command = error.ctx.command_path if error.ctx else "lshdb"
            _fail(error, f"error: {error.format_message().rstrip('.')} (see '{command} --help')", 2)
        finally:
            logger.removeHandler(handler)
            gc.set_threshold(*thresholds)

    def invoke(self, context: click.Context) -> Any:
        try:
            super().invoke(context)
            sys.stdout.flush()
        except BrokenPipeError:
            # Python flushes stdout again at exit, and would report the broken pipe.
            os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
            sys.exit(1)
        except KeyboardInterrupt as error:
            _fail(
                error, "Interrupted. What was committed is safe; run the same command to go on", 130
            )
        except lshdb.Error as error:
            _fail(error, Message("error: ", error), 1)
        except OSError as error:
            place = f"{error.filename}: " if error.filename else ""
            _fail(error, f"error: {place}{error.strerror or error}", 1)
        except MemoryError as error:
            _fail(error, "error: out of memory", 1)


@click.group(
    cls=_App, commands=_Commands(), context_settings={"help_option_names": ["-h", "--help"]}
)
@click.version_option(lshdb.__version__, prog_name="lshdb")
def main() -> None:
    """Find and drop near-duplicates, with an index that lives in one SQLite file.

    That file is called a store. Most commands take its path as their first argument, and add,
    dedupe, sync and merge create it if it does not exist. Run `lshdb COMMAND --help` to see a
    command's arguments, options and examples.

    \b
    Examples:
      lshdb dedupe news.db monday.jsonl -o kept.jsonl
      lshdb query news.db "some text"
    """
