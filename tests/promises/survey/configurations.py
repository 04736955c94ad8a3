"""The values that the code in this tree reads from a folder of configuration files."""

from qoslab.config.loading import load_config
from tests.promises.survey.shapes import values


def values_read(folder):
    for path in folder.rglob("*.yaml"):
        written = load_config(path).model_dump(mode="json", by_alias=True, exclude_unset=True)
        yield from values(str(path.relative_to(folder)), written)
