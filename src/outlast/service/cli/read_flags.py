"""Options like `--read NAME=VALUE`, which stand for a file's query parameters."""

from collections.abc import Iterable
from typing import TypeVar

from pydantic import BaseModel, ValidationError

from outlast.service.cli.messages import Json, usage

Options = TypeVar("Options", bound=BaseModel)


def read_options(model: type[Options], flag: str, entries: Iterable[str]) -> Options:
    given: Json = {}
    for entry in entries:
        name, equals, value = entry.partition("=")
        field = model.model_fields.get(name)
        if not equals:
            raise usage(f"{flag} takes NAME=VALUE, not '{entry}'.")
        given[name] = [*given.get(name, []), value] if field and field.default_factory else value
    try:
        return model.model_validate(given)
    except ValidationError as error:
        fault = error.errors()[0]
        raise usage(f"File option '{fault['loc'][0]}': {fault['msg']}") from None
