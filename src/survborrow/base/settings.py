"""The base of every settings class, shared by the study file and the Python API."""

import functools
from collections.abc import Callable, Mapping, Sequence
from inspect import Parameter, Signature
from typing import TYPE_CHECKING, Annotated, Any, Self, TypeVar

import numpy as np
from pydantic import BaseModel, BeforeValidator, ConfigDict, Field, TypeAdapter, ValidationError, model_validator

from survborrow.base.descriptions import with_inherited_keys
from survborrow.base.errors import SurvborrowError, nearest

_NOT_A_FLAG = "a number is needed, not true or false"
# By the start of pydantic's name for a fault. Its own words speak of Python's types.
_WANTED = {
    "int_": "a whole number",
    "float_": "a number",
    "finite_": "a finite number",
    "bool_": "true or false",
    "string_type": "text, in quotation marks",
    "string_": "one character, other than a quotation mark",
    "tuple_": "a list",
    "list_": "a list",
    "dict_": "a table of keys and values",
    "model_": "a table of keys and values",
    "missing": "a longer list",
}


def _not_a_flag(value: object) -> object:
    if isinstance(value, bool):
        raise ValueError(_NOT_A_FLAG)
    return value


def _as_list(value: object) -> object:
    return value if isinstance(value, list | tuple) else [value]


NotAFlag = BeforeValidator(_not_a_flag)
OneOrMore = BeforeValidator(_as_list)
Number = Annotated[float, Field(allow_inf_nan=False), NotAFlag]
Limit = Annotated[float, NotAFlag]  # may be infinite
Positive = Annotated[float, Field(gt=0, allow_inf_nan=False), NotAFlag]
NonNegative = Annotated[float, Field(ge=0, allow_inf_nan=False), NotAFlag]
Share = Annotated[float, Field(ge=0, le=1), NotAFlag]
OpenShare = Annotated[float, Field(gt=0, lt=1), NotAFlag]
Count = Annotated[int, Field(ge=1), NotAFlag]

# What a constructor takes, as an editor is told. The fields hold it validated, as tuples and settings.
Given = Mapping[str, Any]
Numbers = Sequence[float] | np.ndarray


def _plain(value: Any) -> Any:
    """NumPy values as Python's own, and table keys as text, as a study file would give them."""
    if isinstance(value, np.ndarray | np.generic):
        return value.tolist()
    if isinstance(value, Mapping):
        return {str(key): _plain(item) for key, item in value.items()}
    if isinstance(value, list | tuple | range):
        return [_plain(item) for item in value]
    return value


def _key_path(location: tuple[int | str, ...], given: Any) -> list[str]:
    """The part of pydantic's location that the user wrote, without its names for the members of a union."""
    path = []
    for step in location:
        if isinstance(given, Mapping) and step in given:
            path.append(str(step))
        elif isinstance(given, list) and isinstance(step, int) and step < len(given):
            path[-1] += f"[{step + 1}]"
        else:
            continue
        given = given[step]
    return path


def _wanted(fault: Any) -> str | None:
    if fault["type"] == "literal_error":
        return str(fault["ctx"]["expected"]).replace("False", "false")
    wanted = next((own for start, own in _WANTED.items() if fault["type"].startswith(start)), None)
    return f"{wanted} (or a list of them)" if wanted and fault["loc"][-1:] == (0,) else wanted


def _in_our_words(fault: Any, faults: Sequence[Any]) -> str:
    kind, context, given = fault["type"], fault.get("ctx", {}), fault["input"]
    if kind in ("too_long", "too_short"):
        limit = f"most {context['max_length']:,}" if kind == "too_long" else f"least {context['min_length']:,}"
        return (
            f"there {'may' if kind == 'too_long' else 'must'} be at {limit} of these, but the list has {len(given):,}"
        )
    # A key that takes several kinds of value fails once for each.
    kinds = map(_wanted, faults)
    shown = str(given).lower() if isinstance(given, bool) else f"{given!r:.80}"
    if _wanted(fault):
        return f"should be {' or '.join(dict.fromkeys(filter(None, kinds)))}, got {shown}"
    return f"{fault['msg'].replace('Input should', 'should')}, got {shown}"


def explain(error: ValidationError, given: Any) -> str:
    """The most specific complaint about each key, in the user's terms."""
    given = _plain(given)
    best: dict[str, tuple[tuple[bool, int], str]] = {}
    for fault in (faults := error.errors()):
        path = _key_path(fault["loc"], given)
        context = fault.get("ctx", {})
        if fault["type"] == "missing" and isinstance(fault["loc"][-1], str):
            path, reason = [*path, fault["loc"][-1]], "this key is required"
        elif fault["type"] == "value_error":
            reason = str(context["error"])
        elif fault["type"] == "union_tag_invalid":
            kinds = context["expected_tags"].replace("'", "").split(", ")
            reason = f"unknown kind {context['tag']!r}. {nearest(context['tag'], kinds)}"
        elif fault["type"] == "union_tag_not_found":
            reason = "the key 'kind' is required"
        else:
            reason = _in_our_words(fault, [other for other in faults if _key_path(other["loc"], given) == path])
        # A union fails once for each member; the member of the right type has the useful complaint.
        rank = (not fault["type"].endswith("_type"), len(".".join(path)))
        key = ".".join(step.split("[")[0] for step in path[:2])
        if key not in best or rank > best[key][0]:
            best[key] = (rank, f"{'.'.join(path)}: {reason}" if path else reason)
    return "\n".join(message for _, message in list(best.values())[:5])


if TYPE_CHECKING:  # a checker sees a constructor only through pydantic's own metaclass
    from pydantic._internal._model_construction import ModelMetaclass as ShortHelp
    from pydantic._internal._model_construction import ModelMetaclass as _OwnErrors
else:

    class ShortHelp(type(BaseModel)):
        """Keeps pydantic's own members out of `help` and of completion."""

        def __dir__(cls) -> list[str]:
            return [name for name in super().__dir__() if not (name.startswith("_") or hasattr(BaseModel, name))]

        @property
        def __signature__(cls) -> Signature:
            return Signature(
                [
                    Parameter(name, Parameter.KEYWORD_ONLY, default=_shown_default(field))
                    for name, field in cls.model_fields.items()
                ]
            )

        @__signature__.setter
        def __signature__(cls, _: object) -> None:
            """pydantic's own spells out every validator."""

    class _OwnErrors(ShortHelp):
        def __dir__(cls) -> list[str]:
            """Its other methods are for the layers above, and not for users."""
            return ["but"]

        def __call__(cls, *args: Any, **given: Any) -> Any:
            try:
                return super().__call__(*args, **given)
            except ValidationError as error:
                raise SurvborrowError(f"{cls.__name__}: {explain(error, given)}") from None


def _shown_default(field: Any) -> object:
    if field.is_required():
        return Parameter.empty
    if field.default_factory in (list, dict):
        return field.default_factory()
    return ... if field.default_factory else field.default


class Settings(BaseModel, metaclass=_OwnErrors):
    """Frozen, keyword-only and validated on creation. A nested setting may be given as a dict."""

    model_config = ConfigDict(frozen=True, extra="forbid", defer_build=True)

    def __init_subclass__(cls, **options: Any) -> None:
        super().__init_subclass__(**options)
        cls.__doc__ = with_inherited_keys(cls)

    @model_validator(mode="before")
    @classmethod
    def _refuse_unknown_keys(cls, given: Any) -> Any:
        if not isinstance(given, Mapping):
            return given
        for key in given:
            if key not in cls.model_fields:
                raise ValueError(f"unknown key {key!r}. {nearest(str(key), cls.model_fields)}")
        return _plain(given)

    @model_validator(mode="wrap")
    @classmethod
    def _refuse_flags_as_numbers(cls, given: Any, validate: Callable[[Any], Self]) -> Self:
        """pydantic takes 1.0 as the integer 1, which R needs, but it takes True as well."""
        settings = validate(given)
        for key, value in given.items() if isinstance(given, Mapping) else ():
            if isinstance(value, bool | np.bool_) and type(getattr(settings, key)) in (int, float):
                raise ValueError(f"{key}: {_NOT_A_FLAG}")
        return settings

    def but(self, **changes: Any) -> Self:
        """A validated copy with some settings changed. None returns one to its default."""
        given = {name: getattr(self, name) for name in self.model_fields_set} | changes
        for name, field in type(self).model_fields.items():
            if name in changes and changes[name] is None and field.default is not None:
                del given[name]
        return type(self)(**given)


T = TypeVar("T", bound=Settings)


def coerce(kind: type[T], value: T | Mapping[str, Any] | None, argument: str) -> T:
    """An argument as its settings class, from an instance, a dict or nothing."""
    if isinstance(value, kind):
        return value
    if value is None or isinstance(value, Mapping):
        return kind(**(value or {}))
    raise SurvborrowError(f"{argument} must be a {kind.__name__} or a dict, not a {type(value).__name__}.")


def increasing(values: Sequence[float]) -> bool:
    return bool(np.all(np.diff(values) > 0))


@functools.cache
def _by_name(kind: Any) -> TypeAdapter:
    """Building one takes a fifth as long as a whole fit."""
    return TypeAdapter(dict[str, kind])


def named(kind: Any, given: Any, argument: str) -> dict[str, Any]:
    """One prior or scenario, a list of them, or a dict of them by name, as a dict by name."""
    if isinstance(given, Settings) or (isinstance(given, Mapping) and isinstance(given.get("kind"), str)):
        given = [given]
    if isinstance(given, list | tuple):
        kinds = [str(item.get("kind") if isinstance(item, Mapping) else getattr(item, "kind", "")) for item in given]
        names = [name if kinds.count(name) == 1 else f"{name}_{i + 1}" for i, name in enumerate(kinds)]
        given = dict(zip(names, given, strict=True))
    if not isinstance(given, Mapping) or not given:
        raise SurvborrowError(f"{argument} must be a {argument}, or a list or dict of them, got {given!r:.80}.")
    given = {str(name): item for name, item in given.items()}
    try:
        return dict(_by_name(kind).validate_python(given))
    except ValidationError as error:
        raise SurvborrowError(f"{argument} {explain(error, given)}") from None
