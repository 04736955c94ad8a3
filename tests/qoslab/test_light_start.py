"""The quick commands load neither the ASN.1 modules nor scapy."""

import pytest

from rigs.imports import LIGHT_COMMANDS, QOSLAB, heavy_modules


@pytest.mark.parametrize("name", LIGHT_COMMANDS)
def test_it_loads_neither_pycrate_nor_scapy(name):
    assert heavy_modules(QOSLAB, *LIGHT_COMMANDS[name]) == []


def test_a_lazy_import_would_be_seen():
    assert "pycrate_core.log" in heavy_modules(
        "import importlib; importlib.import_module('pycrate_core.log')"
    )
