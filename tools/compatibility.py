"""What would break a program that was written against an earlier release."""

import inspect
from collections.abc import Iterator
from typing import Any

from typer.main import get_command

import flexclear
from app.cli.main import cli
from app.core.settings import Settings

Schema = dict[str, Any]

_FLOORS = ("minimum", "exclusiveMinimum", "minLength", "minItems", "minProperties")
_CEILINGS = ("maximum", "exclusiveMaximum", "maxLength", "maxItems", "maxProperties")


def public_names() -> list[str]:
    """List the commands, flags, settings, and Python names with their parameters."""
    names = [f"FLEXCLEAR_{name.upper()}" for name in Settings.model_fields]
    for name, command in getattr(get_command(cli), "commands").items():  # noqa: B009
        flags = (flag for each in command.params for flag in (*each.opts, *each.secondary_opts))
        names += [f"flexclear {name}", *(f"flexclear {name} {flag}" for flag in flags)]
    for name in flexclear.__all__:
        names += _python_names(name, getattr(flexclear, name))
    return sorted(names)


def _python_names(name: str, value: Any) -> Iterator[str]:
    yield name
    if inspect.isfunction(value):
        for place, each in enumerate(inspect.signature(value).parameters.values()):
            is_positional = each.kind is each.POSITIONAL_OR_KEYWORD
            if each.name != "self" and each.kind is not each.VAR_KEYWORD:
                yield f"{name}({each.name}{f' at {place}' * is_positional})"
        return
    for own, member in inspect.getmembers(value, inspect.isfunction):
        if member.__module__.startswith("flexclear") and (own[0] != "_" or own == "__init__"):
            yield from _python_names(f"{name}.{own}", member)


def breaks(old: Schema, new: Schema) -> Iterator[str]:
    """Yield each difference between two OpenAPI documents that could break a caller."""
    for path, operations in old["paths"].items():
        for method, was in operations.items():
            where, now = f"{method.upper()} {path}", new["paths"].get(path, {}).get(method)
            if now is None or now["operationId"] != was["operationId"]:
                yield f"{where}: is gone, or renamed"
                continue
            yield from _Change(old, new, is_input=True).of(_input(was), _input(now), where)
            yield from _Change(old, new, is_input=False).of(_output(was), _output(now), where)


def _input(operation: Schema) -> Schema:
    """Describe the parameters and the body as one object."""
    parts = {f"{each['in']} {each['name']}": each for each in operation.get("parameters", ())}
    body = operation.get("requestBody", {})
    parts |= {kind: body | each for kind, each in body.get("content", {}).items()}
    return _object(parts, [name for name, each in parts.items() if each.get("required")])


def _output(operation: Schema) -> Schema:
    parts = {
        f"{status} {kind}": each
        for status, reply in operation["responses"].items()
        for kind, each in reply.get("content", {}).items()
    }
    return _object(parts, [])


def _object(parts: dict[str, Schema], required: list[str]) -> Schema:
    properties = {name: each.get("schema", {}) for name, each in parts.items()}
    return {"type": "object", "properties": properties, "required": required}


class _Change:
    """An input must take all that it took. An output must give all that it gave, in its types."""

    def __init__(self, old: Schema, new: Schema, *, is_input: bool) -> None:
        self._old, self._new, self._is_input = old, new, is_input

    def of(self, was: Schema, now: Schema, where: str) -> Iterator[str]:
        if self._is_input and "default" in was and was["default"] != now.get("default"):
            yield f"{where}: has another default"
        olds, news = _branches(was, self._old), _branches(now, self._new)
        for each in olds if self._is_input else news:
            pairs = [(each, n) for n in news] if self._is_input else [(o, each) for o in olds]
            alike = [pair for pair in pairs if pair[0].get("type") == pair[1].get("type")]
            found = (list(self._of_one_type(*pair, where)) for pair in alike)
            yield from min(found, key=len, default=[f"{where}: has another type"])

    def _of_one_type(self, was: Schema, now: Schema, where: str) -> Iterator[str]:
        if self._is_input:
            yield from (f"{where}: has a tighter {name}" for name in _tightened(was, now))
        elif "format" in was and was["format"] != now.get("format"):
            yield f"{where}: has another format"
        before, after = set(was.get("required", ())), set(now.get("required", ()))
        for name in sorted(after - before if self._is_input else before - after):
            yield f"{where}, {name}: is {'now required' if self._is_input else 'not always there'}"
        for group in ("properties", "patternProperties"):
            for name, each in was.get(group, {}).items():
                if name in now.get(group, {}):
                    yield from self.of(each, now[group][name], f"{where}, {name}")
                else:
                    yield f"{where}, {name}: is gone"
        for name in ("items", "additionalProperties"):
            if isinstance(was.get(name), dict):
                yield from self.of(was[name], now.get(name) or {}, where)


def _branches(schema: Schema, document: Schema) -> list[Schema]:
    if "$ref" in schema:
        schema = document["components"]["schemas"][schema["$ref"].rpartition("/")[2]]
    options = schema.get("anyOf") or schema.get("oneOf")
    return [b for each in options for b in _branches(each, document)] if options else [schema]


def _tightened(was: Schema, now: Schema) -> Iterator[str]:
    for name, value in now.items():
        is_limit = name in (*_FLOORS, *_CEILINGS, "enum", "const", "pattern", "format")
        if is_limit and not (name in was and _admits_all(name, was[name], value)):
            yield name


def _admits_all(name: str, before: Any, after: Any) -> bool:
    if name == "enum":
        return set(before) <= set(after)
    if name in (*_FLOORS, *_CEILINGS):
        return bool(after <= before if name in _FLOORS else after >= before)
    return bool(after == before)
