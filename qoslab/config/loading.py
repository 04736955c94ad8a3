"""Reading a configuration file."""

from pathlib import Path

from qoslab.config.model import Config
from qoslab.input.models import fill
from qoslab.input.yamltext import read_yaml


def load_config(path: Path | None) -> Config:
    """With no file, the defaults."""
    if path is None:
        return Config()
    return fill(Config, read_yaml(path))
