"""The published schemas follow the models, and an editor that uses them accepts our own files."""

import json

import jsonschema
import pytest
from ruamel.yaml import YAML

from qoslab.config.loading import load_config
from qoslab.scenarios.catalogue import catalogue
from rigs.cli import ROOT
from tools.generate import generated_files

CONFIGS = sorted((ROOT / "configs").rglob("*.yaml"))


def complaints(kind, *texts):
    """As an editor sees them, with YAML's usual typing."""
    schema = json.loads((ROOT / "schemas" / f"{kind}.schema.json").read_text())
    jsonschema.Draft202012Validator.check_schema(schema)
    validator = jsonschema.Draft202012Validator(schema)
    documents = (json.loads(json.dumps(YAML(typ="safe").load(text))) for text in texts)
    return [error.message for document in documents for error in validator.iter_errors(document)]


def test_generated_files_are_current():
    stale = [path.name for path, text in generated_files().items() if path.read_text() != text]
    assert stale == [], "run `make generated`"


def test_the_schemas_accept_our_files():
    scenarios = [*catalogue().values(), *(ROOT / "examples").glob("*.yaml")]
    assert complaints("scenario", *(path.read_text() for path in scenarios)) == []
    assert complaints("config", *(path.read_text() for path in CONFIGS)) == []


def test_the_schemas_refuse_mistakes():
    assert len(complaints("config", "ue: {tolerent: true}", "gnb: fast", "ue: {tolerant: 3}")) == 3
    assert len(complaints("scenario", "steps: [{expct: x}]", "title: x")) == 2


@pytest.mark.parametrize("path", CONFIGS, ids=lambda path: path.name)
def test_each_example_configuration_loads(path):
    assert load_config(path).model_fields_set
