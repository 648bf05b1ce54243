"""The one error that the engine raises on purpose."""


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
