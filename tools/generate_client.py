"""Write the OpenAPI document, and from it the client's operations and types: `make client`."""

import json
import re
import subprocess
import sys
import textwrap
from collections.abc import Iterator
from pathlib import Path
from typing import Any

from app.core.context import Platform
from app.core.settings import Settings
from app.main import API_PREFIX, create_app

Schema = dict[str, Any]

_ROOT = Path(__file__).parents[1]
FOLDER = _ROOT / "flexclear" / "client"

_NOTICE = "Generated from the OpenAPI document by `make client`."
_PLAIN = {"string": "str", "integer": "int", "number": "float", "boolean": "bool", "null": "None"}
_FORMATS = {"date-time": "datetime", "time": "time", "date": "date", "decimal": "Decimal"}
_IMPORTS = """
from __future__ import annotations
from collections.abc import Iterator, Mapping, Sequence
from datetime import date, datetime, time
from decimal import Decimal
from typing import Any, Literal, Required, TypedDict, Unpack, overload
from pydantic import BaseModel, ConfigDict
from flexclear.client import inputs, replies
from flexclear.client.connection import Connection, File
"""
_REPLY = '''
class Reply(BaseModel):
    """It keeps the fields that a later release adds, and takes new words where there is a set."""

    model_config = ConfigDict(frozen=True, extra="allow", defer_build=True)
'''
_OPERATIONS = '''
class Operations:
    """Each is named by its operation id. A JSON body is given as keyword arguments."""

    _connection: Connection
'''


class _Types:
    """Spells schemas as Python types, and collects the classes that they need."""

    def __init__(self, schemas: dict[str, Schema], module: str) -> None:
        self._schemas, self._module, self._is_input = schemas, module, module == "inputs"
        self._classes: dict[str, str] = {}

    def of(self, schema: Schema, *, qualified: bool = True) -> str:
        def inner(part: Schema) -> str:
            return self.of(part, qualified=qualified)

        if name := schema.get("$ref", "").rpartition("/")[2]:
            self._define(name)
            return f"{self._module}.{name}" if qualified else name
        if branches := schema.get("anyOf") or schema.get("oneOf"):
            return " | ".join(dict.fromkeys(map(inner, branches)))
        if "enum" in schema and self._is_input:
            return f"Literal{json.dumps(schema['enum'])}"
        if schema.get("type") == "array":
            return f"{'Sequence' if self._is_input else 'list'}[{inner(schema['items'])}]"
        if schema.get("type") == "object":
            values = schema.get("additionalProperties")
            kind = inner(values) if isinstance(values, dict) else "Any"
            return f"{'Mapping' if self._is_input else 'dict'}[str, {kind}]"
        if kind := _FORMATS.get(schema.get("format", ""), ""):
            return f"{kind} | str" if self._is_input else kind
        return _PLAIN.get(schema.get("type", ""), "Any")

    def source(self) -> str:
        return "\n".join(text for _, text in sorted(self._classes.items()))

    def _define(self, name: str) -> None:
        if name in self._classes:
            return
        self._classes[name], schema = "", self._schemas[name]
        base = "TypedDict, total=False" if self._is_input else "Reply"
        lines = [f"class {name}({base}):", _docstring(schema["description"], 4), ""]
        for field, own in schema["properties"].items():
            kind = self.of(own, qualified=False)
            is_required = field in schema.get("required", ())
            if self._is_input and is_required:
                kind = f"Required[{kind}]"
            elif not (self._is_input or is_required) and kind.endswith(" | None"):
                kind += " = None"  # A reply may leave it out.
            lines.append(f"    {field}: {kind}")
            lines += [_docstring(own["description"], 4)] if "description" in own else []
        self._classes[name] = "\n".join(lines)


class _Writer:
    """Writes one method for each operation."""

    def __init__(self, schemas: dict[str, Schema]) -> None:
        self._schemas = schemas
        self.inputs, self.replies = _Types(schemas, "inputs"), _Types(schemas, "replies")

    def method(self, verb: str, path: str, operation: Schema) -> str:
        returned, reader, first = self._reading(operation)
        given = operation.get("parameters", [])
        ids = [each for each in given if each["in"] == "path"]
        positional = [f"{each['name']}: {self.inputs.of(each['schema'])}" for each in ids]
        passed = [*first, repr(verb.upper()), repr(re.sub(r"{\w+}", "{}", path))]
        passed += [each["name"] for each in ids]
        keywords, options = self._keywords(given, is_paged=reader == "pages")
        body, kinds = operation.get("requestBody", {}).get("content", {}), []
        if "application/json" in body:
            kind = self.inputs.of(body["application/json"]["schema"]).removesuffix(" | None")
            kinds, options = kind.split(" | "), [*options, "fields=fields"]
        elif body:
            positional, options = [*positional, "file: File"], [*options, "file=file"]
        options += ["repeatable=True"] if operation.get("x-repeatable") else []
        named = ["self", *positional, *(["*", *keywords] if keywords else [])]
        heads = [
            f"    def {operation['operationId']}({', '.join([*named, *rest])}) -> {returned}:"
            for rest in [[f"**fields: Unpack[{kind}]"] for kind in kinds] or [[]]
        ]
        if len(heads) > 1:  # The body is one of several.
            any_of = heads[0].replace(f"Unpack[{kinds[0]}]", "Any")
            heads = [*(f"    @overload\n{head} ..." for head in heads), any_of]
        return "\n".join(heads) + (
            "\n"
            f"{_docstring(operation['description'], 8)}\n"
            f"        return self._connection.{reader}({', '.join(passed + options)})\n"
        )

    def _keywords(self, given: list[Schema], *, is_paged: bool) -> tuple[list[str], list[str]]:
        """Return a method's keyword parameters, and how they are passed on."""
        keywords, options, query = [], [], []
        for each in given:
            name, schema = each["name"], each["schema"]
            if each["in"] == "query" and not (is_paged and name in ("cursor", "limit")):
                default = "" if each["required"] else f" = {schema.get('default')!r}"
                keywords.append(f"{name}: {self.inputs.of(schema)}{default}")
                query.append(f"{name!r}: {name}")
            elif name == "If-Match":
                keywords.append("version: int | None = None")
                options.append("version=version or '*'")
            elif name == "Idempotency-Key":
                keywords.append("idempotency_key: str | None = None")
                options.append("creation=idempotency_key or ''")
        return keywords, [f"query={{{', '.join(query)}}}"] * bool(query) + options

    def _reading(self, operation: Schema) -> tuple[str, str, list[str]]:
        """Return a method's return type, the connection's reader for it, and that one's type."""
        content = operation["responses"][min(operation["responses"])]["content"]
        if "application/json" not in content:
            return "bytes", "download", []
        schema = content["application/json"]["schema"]
        fields = self._schemas.get(schema.get("$ref", "").rpartition("/")[2], {}).get("properties")
        if fields and set(fields) in ({"items"}, {"items", "next_cursor"}):
            item = self.replies.of(fields["items"]["items"])
            is_paged = "next_cursor" in fields
            whole, reader = ("Iterator", "pages") if is_paged else ("list", "items")
            return f"{whole}[{item}]", reader, [item]
        kind = self.replies.of(schema)
        return (
            (kind, "either", [f"({kind.replace(' |', ',')})"])
            if "|" in kind
            else (kind, "one", [kind])
        )


def _docstring(text: str, indent: int) -> str:
    margin = " " * indent
    paragraphs = [textwrap.fill(each, 94 - indent) for each in text.split("\n\n")]
    body = textwrap.indent("\n\n".join(paragraphs), margin).lstrip()
    return f'{margin}"""{body}' + (f'\n{margin}"""' if "\n" in body else '"""')


def sources(document: Schema) -> Iterator[tuple[Path, str]]:
    """Yield each generated file with the text that it should have."""
    yield _ROOT / "docs" / "openapi.json", json.dumps(document, indent=1) + "\n"
    writer = _Writer(document["components"]["schemas"])
    methods = [
        writer.method(verb, path.removeprefix(API_PREFIX), operation)
        for path, operations in document["paths"].items()
        for verb, operation in operations.items()
        # The event stream is read by `Client.follow_events`.
        if path.startswith(API_PREFIX) and "text/event-stream" not in str(operation)
    ]
    for name, title, body in (
        ("operations", "The API's operations.", _OPERATIONS + "\n".join(methods)),
        ("inputs", "What the API takes.", writer.inputs.source()),
        ("replies", "What the API returns.", _REPLY + writer.replies.source()),
    ):
        file, text = FOLDER / f"{name}.py", f'"""{title} {_NOTICE}"""\n{_IMPORTS}\n{body}\n'
        for step in (["check", "--select=F401,I", "--fix-only"], ["format"]):
            ruff = [sys.executable, "-m", "ruff", *step, "--stdin-filename", str(file)]
            text = subprocess.run(
                ruff, input=text, capture_output=True, text=True, check=True
            ).stdout
        yield file, text


if __name__ == "__main__":
    for target, source in sources(create_app(Platform(Settings())).openapi()):
        target.write_text(source, encoding="utf-8")
