"""What the AMF's settings accept, and which subscriber an entry stands for."""

import pytest
from pydantic import ValidationError

from amf.settings import AmfSettings
from proto5g.nas.mm import messages as mm
from runtime5g.links import SetupError
from runtime5g.settings.values import TEST_SUPI
from tests.support.amf import AmfRig, ScriptedUe


def subscribers(**entry):
    return {"subscribers": [entry]}


def home_key(**entry):
    return {"home_network_keys": [{"scheme": "a", "private_key": "11" * 32} | entry]}


@pytest.mark.parametrize(
    ("good", "bad"),
    [
        ({"set_id": 0}, {"set_id": -1}),
        ({"set_id": 1023}, {"set_id": 1024}),
        ({"pointer": 0}, {"pointer": -1}),
        ({"pointer": 63}, {"pointer": 64}),
        ({"slices": ["1"]}, {"slices": []}),
        ({"slices": list("12345678")}, {"slices": list("123456789")}),
        ({"integrity": ["nia1"]}, {"integrity": []}),
        ({"integrity": ["nia3"]}, {"integrity": ["nia2", "nia0"]}),
        ({"ciphering": ["nea0"]}, {"ciphering": []}),
        ({"timers": {"t3512": 365 * 86400}}, {"timers": {"t3512": 365 * 86400 + 1}}),
        (subscribers(count=1), subscribers(count=0)),
        (subscribers(count=10**9), subscribers(count=10**9 + 1)),
        (subscribers(supi="999999999999990", count=10), subscribers(supi="999999999999990", count=11)),
        (home_key(), home_key(scheme="null")),
        (home_key(scheme="b"), home_key(private_key="11" * 31)),
    ],
)
def test_each_limit_is_where_the_protocol_puts_it(good, bad):
    AmfSettings.model_validate(good)
    with pytest.raises(ValidationError):
        AmfSettings.model_validate(bad)


def test_a_single_entry_counts_before_a_range_that_covers_it():
    rig = AmfRig(subscribers=[{"count": 2, "key": "11" * 16}, {"supi": TEST_SUPI}])
    assert rig.registered_ue().guti
    for supi, answer in [("2", mm.AuthenticationRequest), ("3", mm.RegistrationReject)]:
        ue = ScriptedUe(rig.gnb, TEST_SUPI[:-1] + supi)
        assert type(ue.open(ue.registration_request())[0]) is answer


def test_an_sqn_file_that_cannot_be_made_stops_the_start(tmp_path):
    with pytest.raises(SetupError, match="No such file or directory; give another sqn_file"):
        AmfRig(sqn_file=tmp_path / "absent" / "sqn.json")


@pytest.mark.parametrize(
    ("bad", "words"),
    [
        ({"integrity": ["nia0"]}, "NIA0 is for emergency calls only"),
        (
            subscribers(supi="999999999999990", count=11),
            "11 IMSIs from 999999999999990 do not fit in 15 digits",
        ),
    ],
)
def test_a_refused_value_is_explained(bad, words):
    with pytest.raises(ValidationError, match=words):
        AmfSettings.model_validate(bad)
