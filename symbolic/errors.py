"""The errors that every stage raises for input it cannot accept."""

from collections.abc import Iterable
from difflib import get_close_matches


class InputError(ValueError):
    """Bad input. The message names the cause and a way out."""


class ActionError(InputError):
    """An action that cannot be turned into a tensor network."""


class TooLargeError(InputError):
    """A job that would not fit in memory or time. The message gives the estimate."""


def suggestion(word: str, choices: Iterable[str]) -> str:
    """The end of a message about an unknown word: the nearest choice, or all of them."""
    known = list(choices)
    nearest = get_close_matches(word.lower(), known, n=1, cutoff=0.6)
    if nearest:
        return f"did you mean {nearest[0]!r}?"
    return f"choose from {', '.join(known)}" if known else "there are none to choose from"
