"""Settings of the gNB and the gateway."""

import pytest
from pydantic import ValidationError

from ran.settings import GatewaySettings, GnbSettings


@pytest.mark.parametrize("model", [GnbSettings, GatewaySettings])
@pytest.mark.parametrize("key", ["n3_address", "n3_advertised_address"])
def test_a_tunnel_address_that_ngap_could_not_carry_is_refused_at_once(model, key):
    assert getattr(model(**{key: "2001:db8::1"}), key) == "2001:db8::1"
    with pytest.raises(ValidationError, match="'localhost' is not an IP address"):
        model(**{key: "localhost"})


@pytest.mark.parametrize(
    ("model", "key", "lowest", "highest"),
    [
        (GnbSettings, "tac", 0, 2**24 - 1),
        (GnbSettings, "max_ues", 1, 10**6),
        (GnbSettings, "nci", 0, 2**36 - 1),
        (GnbSettings, "id_length", 22, 32),
        (GnbSettings, "rrc_attempts", 1, 1000),
        (GatewaySettings, "id", 0, 2**16 - 1),
    ],
)
def test_each_number_has_its_range(model, key, lowest, highest):
    for good, bad in ((lowest, lowest - 1), (highest, highest + 1)):
        assert getattr(model(**{key: good}), key) == good
        with pytest.raises(ValueError, match=key):
            model(**{key: bad})


@pytest.mark.parametrize(("good", "bad"), [(1, 0), (1024, 1025)])
def test_a_node_has_as_many_slices_as_ngap_can_list(good, bad):
    assert len(GnbSettings(slices=["1"] * good).slices) == good
    with pytest.raises(ValueError, match="slices"):
        GnbSettings(slices=["1"] * bad)
