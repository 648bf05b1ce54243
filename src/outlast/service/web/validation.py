"""From JSON text to checked values, with errors that name the place."""

import json
from collections.abc import Iterable, Mapping
from typing import Any

from outlast.service.web.problems import MAX_FAULTS, Fault, Problem, printable

_MAX_DEPTH = 32


def _without_repeats(pairs: list[tuple[str, Any]]) -> dict[str, Any]:
    members = dict(pairs)
    if len(members) < len(pairs):
        seen = set()
        for name, _ in pairs:
            if name in seen:
                raise ValueError(f"'{name[:100]}' is given twice in one object")
            seen.add(name)
    return members


# NaN and infinity pass here, so that the field that refuses them is named.
DECODER = json.JSONDecoder(object_pairs_hook=_without_repeats)


def parse_json(text: str) -> Any:
    try:
        parsed = DECODER.decode(text)
    except (ValueError, RecursionError) as error:
        raise invalid_json(error) from None
    level = [parsed]
    for _ in range(_MAX_DEPTH):
        members = (each.values() if isinstance(each, dict) else each for each in level)
        nested = (each for each in members if not isinstance(each, str | int | float | None))
        level = [member for each in nested for member in each if isinstance(member, dict | list)]
    if level:
        raise invalid_json(RecursionError())
    return parsed


def invalid_json(error: Exception) -> Problem:
    cause = "it is nested too deeply" if isinstance(error, RecursionError) else str(error)
    return Problem.of(
        422, "invalid_json", [Fault(message=printable(f"The body is not valid JSON: {cause}."))]
    )


def invalid(errors: Iterable[Mapping[str, Any]], given: Any = None, within: str = "") -> Problem:
    """A problem from Pydantic's errors about `given`. It never echoes a value, which may be NaN or huge."""
    found = list(errors)
    faults = [
        Fault(message=_message(error), field=_place(error, given, within)) for error in found[:MAX_FAULTS]
    ]
    if found[0]["type"] == "unknown_field":
        return Problem.of(422, "unknown_field", faults, len(found))
    if found[0]["type"] == "unknown_method":
        return Problem(422, "unknown_method", found[0]["msg"], field=_join(faults[0].field, "method"))
    return Problem.of(422, "invalid_request", faults, len(found))


def _message(error: Mapping[str, Any]) -> str:
    if error["type"] == "finite_number":
        return "Input should be a finite number, not NaN or infinity."
    message = printable(error["msg"]).removeprefix("Value error, ")[:1000]
    return message[:1].upper() + message[1:] + ("" if message.endswith((".", "?")) else ".")


def _place(error: Mapping[str, Any], given: Any, within: str) -> str | None:
    """The error's location, without the names that Pydantic gives to the members of a union."""
    steps = list(error["loc"])
    kept = []
    for position, step in enumerate(steps):
        if (isinstance(given, dict) and step in given) or (isinstance(given, list) and isinstance(step, int)):
            given = given[step]
        elif given is not None and not (
            position == len(steps) - 1 and error["type"] in ("missing", "unknown_field")
        ):
            continue
        kept.append(printable(str(step))[:200])
    return _join(within, *kept)


def _join(*steps: str | None) -> str | None:
    return ".".join(filter(None, steps)) or None
