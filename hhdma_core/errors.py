"""The errors that users are meant to read."""


class BadValue(ValueError):
    """A value that cannot be used. `key` names the control or argument that holds it."""

    def __init__(self, message: str, key: str = "") -> None:
        super().__init__(message)
        self.key = key


class StorageError(OSError):
    """The data folder cannot take or give back what was asked of it."""


class ServerFault(Exception):
    """The server could not do what was asked, though it may be asked."""


def quoted(value: object, limit: int = 40) -> str:
    """A user's value, short enough for a message."""
    if isinstance(value, float):
        return f"{value:.12g}"
    if isinstance(value, int) and value.bit_length() > 256:
        return "a number of more than 70 digits"
    text = repr(value) if isinstance(value, str) else str(value)
    return text if len(text) <= limit else text[: limit - 1] + "…"
