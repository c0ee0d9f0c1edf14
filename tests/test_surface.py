"""What users may rely on. A line of surface.txt may be added, but never removed or changed."""

import inspect
import typing
from pathlib import Path

import typer
from pydantic import BaseModel

import survborrow as sb
from survborrow import compat, results
from survborrow.cli.app import app
from survborrow.study.file import StudyFile


def _parts(annotation):
    yield annotation
    for argument in typing.get_args(annotation):
        yield from _parts(argument)


def _fields(model, prefix, defaults):
    for name, field in model.model_fields.items():
        default = field.get_default(call_default_factory=True)
        shown = defaults and not field.is_required() and not isinstance(default, BaseModel)
        yield f"{prefix}{name} = {default!r}" if shown else f"{prefix}{name}"
        for part in _parts(field.annotation):
            if typing.get_origin(part) is typing.Literal and name != "kind":
                yield from (f"{prefix}{name} = may be {value!r}" for value in typing.get_args(part))
            elif (
                typing.get_origin(part) is None
                and inspect.isclass(part)
                and issubclass(part, BaseModel)
                and part is not model
            ):
                kind = part.model_fields.get("kind")
                yield from _fields(part, f"{prefix}{name}{f'[{kind.default}]' if kind else ''}.", defaults)


def study_keys():
    return list(_fields(StudyFile, "", True))


def surface():
    yield from (f"key {key}" for key in study_keys())
    for module in (sb, compat):
        for name in module.__all__:
            yield f"name {module.__name__}.{name}"
            if inspect.isfunction(function := getattr(module, name)):
                for place, p in enumerate(inspect.signature(function).parameters.values()):
                    position = f" (position {place})" if p.kind is p.POSITIONAL_OR_KEYWORD else ""
                    yield f"argument {name} {p.replace(annotation=p.empty)}{position}"
    for name, command in typer.main.get_command(app).commands.items():
        yield from (f"command {name} {parameter.opts[0]}" for parameter in command.params)
    for result in typing.get_args(results.Result):
        kind = result.model_fields["kind"].default
        yield from (f"result {kind} {name}" for name in dir(result) if name[0] != "_" and not hasattr(BaseModel, name))
        yield from (f"result {kind} {field}" for field in _fields(result, "", False))


def test_the_public_surface_is_as_pinned():
    pinned = set((Path(__file__).parent / "surface.txt").read_text(encoding="utf-8").splitlines())
    assert pinned - set(surface()) == set(), "this would break users' programs"
    assert set(surface()) - pinned == set(), "add these to surface.txt, if they are to be supported for good"
