"""The one error that the engine raises on purpose."""

from collections.abc import Iterable
from difflib import get_close_matches


class Refusal(Exception):
    """These data or this request cannot be answered, and `detail` says what to change.

    Raised at submission it is a 422; raised in a job it is the job's error. `field` is the dotted
    place in the request, such as `model.fixed.exponent`.
    """

    def __init__(self, code: str, detail: str, field: str | None = None) -> None:
        super().__init__(code, detail, field)
        self.code = code
        self.detail = detail
        self.field = field

    def __str__(self) -> str:
        return self.detail

    def within(self, place: str) -> "Refusal":
        """The same refusal, for a request nested at `place`."""
        return Refusal(self.code, self.detail, f"{place}.{self.field}" if self.field else place)


def suggestion(name: str, valid: Iterable[str]) -> str:
    """A sentence that offers the valid name nearest to `name`, or else lists them."""
    names = list(valid)
    if nearest := get_close_matches(name.lower()[:200], names, n=1, cutoff=0.5):
        return f"Did you mean '{nearest[0]}'?"
    if not names:
        return "There are none."
    return f"Valid names: {', '.join(names[:20])}{', …' if len(names) > 20 else ''}."
