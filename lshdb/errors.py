"""The exceptions. Each derives from `Error`, and from the built-in that a caller would expect."""


class Error(Exception):
    """The base class of every error that lshdb raises."""


class InvalidValue(Error, ValueError):
    """An argument or a document has the right type, but an unusable value."""


class InvalidType(Error, TypeError):
    """An argument or a document has the wrong type."""


class SettingsMismatch(Error, ValueError):
    """The call needs other settings than the store has.

    If `lshdb.open` raised it, leave the setting out, or change the store with `Store.retune`. Only
    `keep_content` cannot be changed.
    """


class KeyNotFound(Error, KeyError):
    """No document has this key.

    If dedupe dropped the key, the message says for which document and at what score.
    """

    _detail = ""

    def __str__(self) -> str:
        return f"no document has the key {self.args[0]!r}{self._detail}"

    @classmethod
    def _because(cls, key: object, cause: str) -> "KeyNotFound":
        """Return the error with a cause in its message. Its `args` still hold only the key."""
        error = cls(key)
        error._detail = f": {cause}"
        return error


class StoreClosed(Error, ValueError):
    """The store has been closed, or this process was forked inside one of its transactions."""


class Timeout(Error, TimeoutError):
    """Another writer held the store for longer than the `timeout` of `lshdb.open`."""


class StorageError(Error, OSError):
    """A file could not be read or written."""


class StoreNotFound(StorageError, FileNotFoundError):
    """There is no store at this path, no folder for a new file, or no such input file."""


class ReadOnly(StorageError, PermissionError):
    """The call would write to a store that is read-only, or would write through `Store.sql`."""


class BadStore(StorageError, ValueError):
    """The file is damaged, is not an lshdb store, or was written by a newer lshdb."""


class MissingExtra(Error, ImportError):
    """The call needs optional libraries. The message names the extra that installs them."""
