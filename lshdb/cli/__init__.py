"""The `lshdb` command."""

from lshdb.cli.app import main

__all__ = ["main"]
