"""Finding the key that a typed argument stands for, since every argument is text."""

import json
import unicodedata
from collections.abc import Sequence

import click

from lshdb.errors import InvalidType, InvalidValue
from lshdb.model.items import as_integer, check_key
from lshdb.results import Key
from lshdb.search.dropped import is_known
from lshdb.store import Store, handle_of

typed_flag = click.option(
    "--typed",
    is_flag=True,
    help='Read each key as JSON, so that 7 is an integer and "7" is text, and so that a key can '
    "hold any character. By default, a key is text if the store knows that text, and otherwise "
    "an integer.",
)


def find_key(store: Store, typed: str) -> Key:
    """Return the stored key that the user means, or else the dropped key.

    A text key wins over an integer key.
    """
    stored = (form for form in _forms_of(typed) if form in store)
    return found if (found := next(stored, None)) is not None else find_known_key(store, typed)


def find_known_key(store: Store, typed: str) -> Key:
    """Return the key that the user means, whether it is stored or was dropped."""
    return next((form for form in _forms_of(typed) if is_known(handle_of(store), form)), typed)


def _forms_of(typed: str) -> list[Key]:
    return [typed, unicodedata.normalize("NFC", typed), as_integer(typed)]


def keys_from(store: Store, arguments: Sequence[str], as_json: bool) -> list[Key]:
    """Return the keys for the arguments of a command that has `typed_flag`."""
    if not as_json:
        return [find_known_key(store, argument) for argument in arguments]
    try:
        return [check_key(json.loads(argument)) for argument in arguments]
    except (ValueError, InvalidType, InvalidValue, RecursionError) as error:
        message = f"with --typed, a key must be a JSON string or integer: {error}"
        raise click.UsageError(message) from None
