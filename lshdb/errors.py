"""The exceptions. Each is an `Error`, and also the built-in that a caller would expect."""


class Error(Exception):
    """The base of everything that lshdb raises."""


class InvalidValue(Error, ValueError):
    """An argument or a document has the right type and an unusable value."""


class InvalidType(Error, TypeError):
    """An argument or a document has the wrong type."""


class SettingsMismatch(Error, ValueError):
    """The call needs other settings than the store has."""


class KeyNotFound(Error, KeyError):
    """No document has this key."""

    def __str__(self) -> str:
        return f"no document has the key {self.args[0]!r}"


class StoreClosed(Error, ValueError):
    """The store was closed, or cannot be used in this process."""


class Timeout(Error, TimeoutError):
    """Another writer held the store for longer than `timeout`."""


class StorageError(Error, OSError):
    """The file could not be read or written."""


class StoreNotFound(StorageError, FileNotFoundError):
    """There is no store, or no folder for one, at this path."""


class ReadOnly(StorageError, PermissionError):
    """A write to a store that is open for reading only."""


class BadStore(StorageError, ValueError):
    """The file is damaged, is not an lshdb store, or has a newer format."""


class MissingExtra(Error, ImportError):
    """A part of lshdb needs libraries that are not installed."""
