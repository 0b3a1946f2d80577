"""What the heading of a column says that it holds."""

import re

# A heading names a role if it has one of the nouns, and no other words but those that go with it.
# So `Bid Price` is a bid, and `bid_notice_id`, `Unit Price` and `Estimated Cost` are not.
_NOUNS = {
    "worker": "worker bidder tenderer firm vendor contractor supplier company provider seller "
    "freelancer translator designer driver courier annotator rater labeler labeller coder judge "
    "turker participant user agent person who",
    "task": "task job project contract tender lot auction hit item question pid solicitation "
    "proposal notice subject image gig",
    "bid": "bid quote offer ask price amount cost fee reward wage pay payment",
    "time": "timestamp datetime date time day submitted received arrived arrival created started",
}
_TASKS_IF_NUMBERED = {"order", "unit", "request", "orig", "doc", "document", "example", "instance"}
ID = {"id", "ids", "no", "nr", "num", "number", "code", "key", "ref", "uuid"}
_NAME = ID | {"name"}
_COMPANIONS = {
    "worker": _NAME | {"amt"},
    "task": _NAME | {"title", "description", "bid"},
    "bid": {"total", "value", "amt", "submitted", "quoted", "asking", "in", "usd", "eur", "gbp"},
    "time": {"at", "on", "of", "bid", "submit", "submission", "start", "utc"},
}
OFFERS = {"bid", "quote", "offer", "ask"}  # what a worker asks, as a mere price need not be
MONEY = {*_NOUNS["bid"].split(), "total", "value", "rate", "extension", "estimate", "salary"}
LABELLING = {"question", "image", "subject", "annotator", "rater", "coder", "judge", "labeler"}
QUANTITIES = {"quantity", "qty", "quantities"}
# Numbers under these words are no money.
NO_MONEY = ID | {
    *("answer", "label", "response", "class", "category", "gold", "golden", "truth", "vote"),
    *("rating", "score", "rank", "trust", "confidence", "correct", "judgment", "annotation"),
    *("age", "year", "count", "seconds", "duration", "time", "date", "capacity", "index"),
}
_KNOWN = "|".join(" ".join(_NOUNS.values()).split())
_GLUED = re.compile(rf"\b({_KNOWN})(id|name|price|amount|time|date)\b")


def words(heading: str) -> list[str]:
    """`WorkerId`, `worker_id` and `workerid` all give worker and id. A unit in brackets is none."""
    bare = re.sub(r"\((\W|[A-Z]{3})\)", "", heading)
    parts = re.findall(r"[A-Z]+(?![a-z])|[^\W\d_][^\W\d_A-Z]*|\d+", bare)
    return _GLUED.sub(r"\1 \2", " ".join(parts).lower()).split()


def noun_of(heading: str, role: str) -> str | None:
    """The word by which the heading names this role, if it does."""
    said, nouns = set(words(heading)), _NOUNS[role].split()
    if role == "task" and said & ID:
        nouns += sorted(_TASKS_IF_NUMBERED)
    if not said <= {*nouns, *_COMPANIONS[role]}:
        return None
    return next((noun for noun in nouns if noun in said), None)


def naming(headings: list[str], role: str) -> list[str]:
    """The headings that name this role, in the order of its nouns."""
    order = [*_NOUNS[role].split(), *sorted(_TASKS_IF_NUMBERED)]
    named = {heading: noun for heading in headings if (noun := noun_of(heading, role))}
    return sorted(named, key=lambda heading: order.index(named[heading]))


def mentions(heading: str, vocabulary: set[str]) -> bool:
    return not vocabulary.isdisjoint(words(heading))


def hints_at(heading: str, role: str) -> bool:
    """Whether the heading has a noun of this role, whatever else it says."""
    return mentions(heading, set(_NOUNS[role].split()))
