"""The errors that users are meant to read."""


class BadValue(ValueError):
    """The `ValueError` raised for a value that cannot be used.

    Parameters
    ----------
    message : str
        What is wrong with the value, and how to correct it.
    key : str, default ""
        The name of the argument, or of the page's control, that holds the value. It is kept as the attribute `key`.
    """

    def __init__(self, message: str, key: str = "") -> None:
        super().__init__(message)
        self.key = key


class StorageError(OSError):
    """A file could not be written to, or read from, the data folder or the temporary folder."""


class ServerFault(Exception):
    """The server failed to carry out a request that was valid."""


def quoted(value: object, limit: int = 40) -> str:
    """Return a user's value as text that is short enough for a message."""
    if isinstance(value, float):
        return f"{value:.12g}"
    if isinstance(value, int) and value.bit_length() > 256:
        return "a number of more than 70 digits"
    text = repr(value) if isinstance(value, str) else str(value)
    return text if len(text) <= limit else text[: limit - 1] + "…"
