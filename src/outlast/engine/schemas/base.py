"""The base of every request and result, and the field types that they share."""

from typing import Annotated, Any, TypeVar

from pydantic import (
    AfterValidator,
    BaseModel,
    BeforeValidator,
    ConfigDict,
    Field,
    ValidationError,
    create_model,
    model_validator,
)
from pydantic_core import InitErrorDetails, PydanticCustomError

from outlast.engine.refusal import suggestion

Model = TypeVar("Model", bound=BaseModel)
Value = TypeVar("Value")


def storable(text: str) -> str:
    """Refuse what PostgreSQL cannot hold, so that both databases accept the same text."""
    if "\x00" in text or any("\ud800" <= character <= "\udfff" for character in text):
        raise ValueError("text must not contain NUL or a lone surrogate")
    return text


def _whole(value: object) -> object:
    # JSON has one kind of number, so 5.0 is a whole number.
    return int(value) if isinstance(value, float) and value.is_integer() else value


WHOLE = BeforeValidator(_whole)


def _demote_default(schema: dict[str, Any]) -> None:
    schema["x-default"] = schema.pop("default")


USUAL_DEFAULT = Field(json_schema_extra=_demote_default)
"""For a field whose absence can mean another value. Generated clients would send a plain `default`."""

_ADDED = "x-added"
Added = Annotated[Value, Field(json_schema_extra={_ADDED: True})]
"""For a field of a record that the records of an earlier release lack, since they are served as written."""

Number = Annotated[float, Field(strict=True, allow_inf_nan=False)]
Positive = Annotated[float, Field(strict=True, allow_inf_nan=False, gt=0)]
NonNegative = Annotated[float, Field(strict=True, allow_inf_nan=False, ge=0)]
Probability = Annotated[float, Field(strict=True, gt=0, lt=1)]
Count = Annotated[int, Field(strict=True, ge=1, le=2**31 - 1), WHOLE]
# Below 2**53, so that clients that read JSON numbers as doubles keep every digit.
Seed = Annotated[int, Field(strict=True, ge=0, le=2**53 - 1), WHOLE]
Flag = Annotated[bool, Field(strict=True)]
Name = Annotated[str, Field(min_length=1, max_length=200), AfterValidator(storable)]
Text = Annotated[str, Field(max_length=10_000), AfterValidator(storable)]
Condition = dict[Name, Number]


class Input(BaseModel):
    """Something a client sends. The docstring under a field is its description in OpenAPI."""

    model_config = ConfigDict(extra="forbid", frozen=True, allow_inf_nan=False, use_attribute_docstrings=True)

    @model_validator(mode="before")
    @classmethod
    def _name_unknown_fields(cls, given: Any) -> Any:
        if not isinstance(given, dict) or given.keys() <= cls.model_fields.keys():
            return given
        unknown = [ascii(name)[1:-1][:200] for name in given if name not in cls.model_fields]
        faults = []
        for name in unknown[:20]:
            hint = {"hint": suggestion(name, cls.model_fields)}
            error = PydanticCustomError("unknown_field", "Unknown field. {hint}", hint)
            faults.append(InitErrorDetails(type=error, loc=(name,), input=None))
        raise ValidationError.from_exception_data(cls.__name__, faults)


def _require_all_but_added(schema: dict[str, Any]) -> None:
    added = [name for name, each in schema["properties"].items() if each.pop(_ADDED, False)]
    if added and "required" in schema:
        schema["required"] = [name for name in schema["required"] if name not in added]


class Output(BaseModel):
    """Something a client reads. NaN and infinity cannot be put into it."""

    model_config = ConfigDict(
        frozen=True,
        allow_inf_nan=False,
        use_attribute_docstrings=True,
        json_schema_serialization_defaults_required=True,
        json_schema_extra=_require_all_but_added,
    )


def narrowed(base: type[Model], name: str, description: str, **types: Any) -> type[Model]:
    """`base` with some fields of narrower types, so that OpenAPI has a schema for each method."""
    fields: dict[str, Any] = {
        field: (kind, Field(description=base.model_fields[field].description))
        for field, kind in types.items()
    }
    return create_model(name, __base__=base, __doc__=description, **fields)
