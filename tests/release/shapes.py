"""A shape maps each path in a document to what may stand there. A later one may have more paths."""

import json
from pathlib import Path

RECORDED = Path(__file__).parent / "recorded"

_TYPES = {
    bool: "boolean",
    int: "number",
    float: "number",
    str: "string",
    list: "array",
    dict: "object",
}


def recorded(name):
    return json.loads((RECORDED / f"{name}.json").read_text())


def leaves(value, path=""):
    """Each value with its path, containers included. A list's items share one path."""
    yield path, value
    if isinstance(value, dict):
        for key, each in value.items():
            yield from leaves(each, f"{path}.{key}")
    elif isinstance(value, list):
        for each in value:
            yield from leaves(each, f"{path}[]")


def shape_of(document):
    """The JSON types at each path. A null counts as a key of unknown type."""
    shape = {}
    for path, value in leaves(document):
        shape.setdefault(path, set()).update([] if value is None else [_TYPES[type(value)]])
    # Which alerts stand, and which deviations were seen, is no part of the surface.
    passing = ("alerts[]", "deviations[]")
    return {
        path: " ".join(sorted(types))
        for path, types in shape.items()
        if not any(each in path for each in passing)
    }


def broken(release, today):
    """What the release's shape has, and today's lacks or has changed."""
    return [
        f"{path}: was {kind or 'null'}, is {today.get(path, 'gone') or 'null'}"
        for path, kind in release.items()
        if path not in today or (kind and today[path] != kind)
    ]


def shape_of_api(document):
    """An OpenAPI document's routes, scopes, parameters, bodies and answers, less schemas' names."""
    shape, schemas = {}, document["components"]["schemas"]
    for path, methods in document["paths"].items():
        for method, operation in methods.items():
            route = f"{method.upper()} {path}"
            shape[route] = json.dumps(operation["security"])
            for each in operation["parameters"]:
                need = "required" if each["required"] else "optional"
                shape |= _of_schema(each["schema"], f"{route} {need} {each['name']}", schemas)
            for body in operation.get("requestBody", {}).get("content", {}).values():
                shape |= _of_schema(body["schema"], f"{route} takes body", schemas)
            for status, answer in operation["responses"].items():
                shape[f"{route} {status}"] = " ".join(answer.get("content", ["empty"]))
                if status < "300":
                    for body in answer.get("content", {}).values():
                        shape |= _of_schema(body["schema"], f"{route} {status} body", schemas)
    return shape


def _of_schema(schema, path, schemas):
    if reference := schema.get("$ref"):
        return _of_schema(schemas[reference.split("/")[-1]], path, schemas)
    if "anyOf" in schema:
        options = [_of_schema(each, path, schemas) for each in schema["anyOf"]]
        merged = {key: kind for each in options for key, kind in each.items()}
        return merged | {path: " ".join(sorted({each[path] for each in options}))}
    shape = {path: schema.get("type", "choice" if "enum" in schema else "any")}
    for key, each in schema.get("properties", {}).items():
        shape |= _of_schema(each, f"{path}.{key}", schemas)
    if " takes " in path and "properties" in schema:
        shape[f"{path} requires"] = " ".join(sorted(schema.get("required", []))) or "nothing"
    for key, step in (("items", "[]"), ("additionalProperties", ".*")):
        if isinstance(schema.get(key), dict):
            shape |= _of_schema(schema[key], path + step, schemas)
    return shape | {f"{path}={value}": "choice" for value in schema.get("enum", [])}
