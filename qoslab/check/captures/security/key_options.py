"""Reading the keys that the user gave: as options, or in a subscriber file."""

from collections.abc import Sequence
from pathlib import Path
from typing import Annotated, Any

from pydantic import Field

from amf.settings import HomeNetworkKey, SubscriberSettings
from proto5g.words import fold
from qoslab.check.captures.security.keyring import Keyring
from qoslab.input.errors import InputError
from qoslab.input.models import fill, fill_from_arguments
from qoslab.input.yamltext import read_yaml
from runtime5g.settings.credentials import Credentials
from runtime5g.settings.model import Settings


class Keys(Settings):
    """A subscriber file: the keys of these names under `amf` in a configuration, or just the list."""

    subscribers: Annotated[tuple[SubscriberSettings, ...], Field(min_length=1)]
    home_network_keys: tuple[HomeNetworkKey, ...] = ()

    @classmethod
    def expand(cls, written: Any) -> Any:
        return {"subscribers": written} if isinstance(written, list) else written


def read_keyring(subscribers: Path | None = None, **given: str | None) -> Keyring:
    """From a subscriber file, from one subscriber's `key`, `opc` or `op` and `supi`, or from both."""
    arguments = {name: value for name, value in given.items() if value is not None}
    if arguments and ("key" not in arguments or not arguments.keys() & {"opc", "op"}):
        raise InputError("to decipher NAS, give --key with either --opc or --op")
    listed = [fill_from_arguments(SubscriberSettings, arguments)] if arguments else []
    if subscribers is None:
        return Keyring(listed)
    from_file, home_keys = _read_keys(subscribers)
    return Keyring([*listed, *from_file], home_keys)


def _read_keys(path: Path) -> tuple[Sequence[SubscriberSettings], Sequence[HomeNetworkKey]]:
    document = read_yaml(path)
    if isinstance(document.data, list) or (
        isinstance(document.data, dict) and "subscribers" in map(fold, document.data)
    ):
        keys = fill(Keys, document)
        return keys.subscribers, keys.home_network_keys
    from qoslab.config.loading import load_config

    config = load_config(path)
    ue = SubscriberSettings.model_construct(
        **{name: getattr(config.ue, name) for name in ("supi", *Credentials.model_fields)}
    )
    return (*config.amf.subscribers, ue), config.amf.home_network_keys
