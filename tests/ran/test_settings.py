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
