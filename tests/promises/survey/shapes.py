"""JSON values and JSON Schemas as lines, one for each field and each of its types."""

import json

_TYPES = {bool: "boolean", int: "number", float: "number", str: "string", list: "array", dict: "object"}


def json_lines(text):
    return [json.loads(line) for line in text.splitlines()]


def fields(place, value, keywords=()):
    """For a field named in `keywords`, which programs compare, the value itself is a fact too."""
    if isinstance(value, dict):
        for key, each in value.items():
            inner = f"{place}.{'N' if key.isdecimal() else key}"
            yield inner
            if key in keywords and each is not None:
                yield f"{inner} = {json.dumps(each)}"
            yield from fields(inner, each, keywords)
    elif isinstance(value, list):
        for each in value:
            yield from fields(f"{place}[]", each, keywords)
    if value is not None:
        yield f"{place} is {_TYPES[type(value)]}"


def values(place, value):
    """Every value, by its place."""
    if isinstance(value, dict | list):
        for key, each in value.items() if isinstance(value, dict) else enumerate(value):
            yield from values(f"{place}.{key}", each)
    else:
        yield f"{place} = {json.dumps(value)}"


def resolved(schema, document):
    if "$ref" not in schema:
        return schema
    target = document
    for part in schema["$ref"].split("/")[1:]:
        target = target[part]
    return target | {key: value for key, value in schema.items() if key != "$ref"}


def schema_keys(place, schema, document, *, written=True):
    """In what users have `written`, no further key may become required. In a reply, any may."""
    schema = resolved(schema, document)
    kinds = schema.get("type", [])
    if "properties" not in schema and (not written or kinds != "null"):
        yield from (f"{place} may be {kind}" for kind in ([kinds] if isinstance(kinds, str) else kinds))
    yield from (f"{place} may be {json.dumps(word)}" for word in schema.get("enum", ()))
    if written and schema.get("default") is not None:
        yield f"{place} defaults to {json.dumps(schema['default'])}"
    if written and "properties" in schema:
        yield f"{place} requires only {sorted(schema.get('required', ()))}"
    inner = [(place, each) for each in (*schema.get("anyOf", ()), *schema.get("oneOf", ()))]
    inner += [(f"{place}.{key}", each) for key, each in schema.get("properties", {}).items()]
    inner += [(f"{place}[]", each) for each in (schema.get("items"), *schema.get("prefixItems", ()))]
    inner.append((f"{place}.*", schema.get("additionalProperties")))
    for name, each in inner:
        if isinstance(each, dict):
            yield from schema_keys(name, each, document, written=written)
