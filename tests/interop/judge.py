"""Questions to tshark about a capture."""

from tests.support import tshark

NULL_CIPHERING = ("-o", "nas-5gs.null_decipher:TRUE")
SYNCH_FAILURE = "nas_5gs.mm.5gmm_cause == 21"
IDENTITY_RESPONSE = "nas_5gs.mm.message_type == 0x5c"
SERVICE_ACCEPT = "nas_5gs.mm.message_type == 0x4e"
MODIFICATION_COMMAND, MODIFICATION_COMPLETE = "0xcb", "0xcc"


class Capture:
    def __init__(self, path, *, ciphered=False):
        self._path = path
        self._options = () if ciphered else NULL_CIPHERING

    def rows(self, display_filter, *names):
        return tshark.fields(self._path, display_filter, *names, options=self._options)

    def values(self, name, display_filter="frame"):
        """Of every occurrence, since one frame can hold several messages."""
        rows = self.rows(f"{name} && ({display_filter})", name)
        return [value for (joined,) in rows for value in joined.split(",")]

    def has(self, display_filter):
        return bool(self.rows(display_filter, "frame.number"))

    def qfis(self, display_filter):
        """On N3, of each user packet that passes the filter."""
        return [int(qfi) for qfi in self.values("gtp.ext_hdr.pdu_ses_con.qos_flow_id", display_filter)]

    def assert_well_formed(self):
        assert not tshark.malformed(self._path, self._options)
        assert not self.has("ngap.ErrorIndication_element || gtp.message == 0x1a")

    def assert_agreed_on(self, subscriber):
        """The wire shows that the subscriber's settings were really in use."""
        assert self.values("nas_5gs.mm.suci.scheme_id")[0] == str(subscriber.scheme)
        algorithms = self.rows(
            "nas_5gs.mm.message_type == 0x5d", "nas_5gs.mm.nas_sec_algo_enc", "nas_5gs.mm.nas_sec_algo_ip"
        )
        assert set(algorithms) == {(str(subscriber.ciphering), str(subscriber.integrity))}
        setup = "ngap.PDUSessionResourceSetupRequest_element"
        assert set(self.values("ngap.sD", setup)) == ({f"{subscriber.sd:06x}"} if subscriber.sd else set())
        plmn = {"01": "00f110", "012": "000121"}[subscriber.mnc]
        assert set(self.values("ngap.pLMNIdentity", "ngap.NGSetupResponse_element")) == {plmn}
