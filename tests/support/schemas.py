import json
from functools import cache

from jsonschema import Draft7Validator

from tests.conftest import ROOT

FOLDER = ROOT / "docs" / "schemas"


def check_message(name, message):
    """Against the published schema, made strict: a field that it does not list is a failure here."""
    _validator(name).validate(json.loads(message) if isinstance(message, bytes) else message)


@cache
def _validator(name):
    def close(node):
        return (
            {"additionalProperties": False} | node
            if node.get("type") == "object" and "properties" in node
            else node
        )

    schema = json.loads((FOLDER / f"{name}.json").read_text(), object_hook=close)
    Draft7Validator.check_schema(schema)
    return Draft7Validator(schema)
