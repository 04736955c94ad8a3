"""Reading a configuration file: ours, or one of UERANSIM's."""

import sys
from pathlib import Path

from qoslab.config import ueransim
from qoslab.config.model import Config
from qoslab.input.models import fill
from qoslab.input.yamltext import read_yaml
from runtime5g.logs import printable
from runtime5g.redaction import hide_keys


def load_config(path: Path | None) -> Config:
    """With no file, the defaults."""
    if path is None:
        return Config()
    document = read_yaml(path)
    document, ignored = ueransim.translate(document) or (document, [])
    config = fill(Config, document)
    if ignored:
        names = hide_keys(", ".join(ignored), parts=True)
        print(printable(f"{path} is in UERANSIM's format; ignoring {names}"), file=sys.stderr)
    return config
