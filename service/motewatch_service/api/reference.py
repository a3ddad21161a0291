"""The OpenAPI description as plain HTML, which needs no script and no internet."""

import json
import re
from collections.abc import Iterable, Mapping
from html import escape
from typing import Any

Json = Mapping[str, Any]

_BOUNDS = {
    "minimum": "at least {}",
    "exclusiveMinimum": "over {}",
    "maximum": "at most {}",
    "exclusiveMaximum": "under {}",
    "maxLength": "up to {} characters",
    "maxItems": "up to {} items",
    "default": "{} by default",
}


def reference_of(openapi: Json) -> str:
    operations = [
        (f"{method.upper()} {path}", operation)
        for path, methods in openapi["paths"].items()
        for method, operation in methods.items()
    ]
    links = (f"<li>{_link(one['operationId'], title)}</li>" for title, one in operations)
    schemas = openapi["components"]["schemas"]
    return "\n".join(
        [
            f"<p>{_prose(openapi['info']['summary'])}",
            'Programs can read all this from <a href="openapi.json">openapi.json</a>.</p>',
            f"<h2>Routes</h2><ul>{''.join(links)}</ul>",
            *(_operation(title, operation) for title, operation in operations),
            "<h2>Messages</h2>",
            *(_section(name, name, schema, _fields(schema)) for name, schema in schemas.items()),
        ]
    )


def _operation(title: str, operation: Json) -> str:
    parameters = [
        _field(one["name"], one["schema"], one.get("required", False), f"In the {one['in']}. ")
        for one in operation.get("parameters", ())
    ]
    replies = {s: reply for s, reply in operation["responses"].items() if s.startswith("2")}
    bodies = {"Request": operation["requestBody"]} if "requestBody" in operation else {}
    contents = [
        (escape(name), escape(media), _type(content.get("schema", {})))
        for name, body in (bodies | replies).items()
        for media, content in (body.get("content") or {"none": {}}).items()
    ]
    tables = _table(("Parameter", "Type", "Meaning"), parameters)
    tables += _table(("Body", "Media type", "Type"), contents)
    return _section(operation["operationId"], title, operation, tables)


def _section(anchor: str, title: str, described: Json, content: str) -> str:
    heading = f'<h3 id="{escape(anchor)}">{escape(title)}</h3>'
    return f"<section>{heading}<p>{_prose(described.get('description', ''))}</p>{content}</section>"


def _fields(schema: Json) -> str:
    if "properties" not in schema:
        return f"<p>{_type(schema)}</p>"
    required = schema.get("required", ())
    rows = [_field(name, one, name in required) for name, one in schema["properties"].items()]
    return _table(("Field", "Type", "Meaning"), rows)


def _field(name: str, schema: Json, required: bool, place: str = "") -> tuple[str, ...]:
    label = f"<code>{escape(name)}</code>" + ("" if required else " (optional)")
    return label, _type(schema), place + _prose(schema.get("description", ""))


def _type(schema: Json) -> str:
    if "$ref" in schema:
        name = schema["$ref"].rpartition("/")[2]
        return _link(name, name)
    if choices := schema.get("anyOf") or schema.get("oneOf"):
        text = " or ".join(map(_type, choices))
    elif "enum" in schema:
        text = ", ".join(f"<code>{escape(str(value))}</code>" for value in schema["enum"])
    elif "prefixItems" in schema:
        return f"[{', '.join(map(_type, schema['prefixItems']))}]"
    elif "items" in schema:
        text = f"list of {_type(schema['items'])}"
    elif "properties" in schema:
        text = escape(f"object with {', '.join(schema['properties'])}")
    else:
        kind = schema.get("type", "")
        text = escape(kind if isinstance(kind, str) else " or ".join(kind))
    bounds = [form.format(json.dumps(schema[k])) for k, form in _BOUNDS.items() if k in schema]
    return f"{text} ({escape(', '.join(bounds))})" if bounds else text


def _table(headings: Iterable[str], rows: Iterable[Iterable[str]]) -> str:
    body = "".join(f"<tr>{''.join(f'<td>{cell}</td>' for cell in row)}</tr>" for row in rows)
    return body and f"<table><tr>{''.join(f'<th>{h}</th>' for h in headings)}</tr>{body}</table>"


def _link(anchor: str, text: str) -> str:
    return f'<a href="#{escape(anchor)}">{escape(text)}</a>'


def _prose(text: str) -> str:
    return re.sub("`([^`]+)`", r"<code>\1</code>", escape(text))
