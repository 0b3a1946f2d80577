"""Bytes to text, for scenarios and traces alike."""

from market_sim.core.errors import InputError


def decode(data: bytes, name: str) -> str:
    """The text in `data`, with plain line ends. `name` is the file, for messages."""
    try:
        return data.decode("utf-8-sig").replace("\r\n", "\n").replace("\r", "\n")
    except UnicodeDecodeError as error:
        raise InputError(f"{name}: not UTF-8 at byte {error.start}") from None
