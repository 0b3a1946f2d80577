"""The places in a scenario that hold names, where 1.10 is not 1.1."""

Keys = tuple[str | int, ...]  # the way from the top of a document to one value

_NAMES = ("name", "label", "sheet", "column", "path", "folder", "worker")
_LISTS_OF_NAMES = ("blank_names", "ignore")
_MAPPINGS_TO_NAMES = ("columns", "can")


def keys_of_dotted(dotted: str) -> Keys:
    """The way to a dotted key. The name of an axis has dots of its own."""
    top, _, axis = dotted.partition(".")
    return (top, axis) if top == "sweep" and axis else tuple(dotted.split("."))


def is_swept_value(keys: Keys) -> bool:
    """Whether the value stands by itself in a swept column."""
    return keys[:1] == ("sweep",) and all(isinstance(key, int) for key in keys[2:])


def holds_text(keys: Keys) -> bool:
    if keys[:1] == ("sweep",) and len(keys) > 2:
        return any(map(holds_text, _swept_places(keys)))
    if keys and keys[-1] in _NAMES:
        return True
    words = [key for key in keys if isinstance(key, str) and not key.isdigit()]
    if words[:1] != ["market"]:
        return False
    return words[-1] in _LISTS_OF_NAMES or any(word in _MAPPINGS_TO_NAMES for word in words)


def _swept_places(keys: Keys) -> list[Keys]:
    """Where a sweep will put the value. There are several if keys move together."""
    _, axis, step, *within = keys
    if not isinstance(step, int):  # a key of a range
        return []
    swept = [dotted.strip() for dotted in str(axis).split(",")]
    if len(swept) > 1 and within and isinstance(within[0], int):
        position, *within = within
        swept = [dotted for index, dotted in enumerate(swept) if index == position]
    return [(*dotted.split("."), *within) for dotted in swept]
