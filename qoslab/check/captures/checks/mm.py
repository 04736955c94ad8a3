"""5GMM: NAS security and NAS transport (TS 24.501 4.4, 5.4.5)."""

from collections.abc import Iterator

from proto5g.findings import Finding, Severity
from qoslab.check.captures.checks.registry import check
from qoslab.check.captures.observations import CipheredNas, NotForwarded, Transported, UnreadableNas
from qoslab.check.captures.results import finding


@check(CipheredNas)
def nas_ciphered(seen: CipheredNas) -> Iterator[Finding]:
    algorithm = "" if seen.algorithm is None else f" with NEA{seen.algorithm}"
    text = f"The NAS of {seen.ue} is ciphered{algorithm} from here on. {seen.remedy}"
    yield finding(Severity.WARNING, "4.4.5", text)


@check(UnreadableNas)
def nas_unreadable(seen: UnreadableNas) -> Iterator[Finding]:
    yield finding(Severity.WARNING, "7", f"A NAS message cannot be read, and is left out: {seen.why}.")


@check(NotForwarded)
def message_returned(seen: NotForwarded) -> Iterator[Finding]:
    text = f"The AMF sent the UE's own message back, with 5GMM cause #{seen.transport.cause}."
    yield finding(Severity.NOTE, "5.4.5.3.3", text)


@check(Transported)
def session_identities_differ(seen: Transported) -> Iterator[Finding]:
    if (outer := seen.transport.psi) != seen.psi:
        given = "no PDU session" if outer is None else f"PDU session {outer}"
        text = f"The DL NAS TRANSPORT names {given}, but the 5GSM message in it has identity {seen.psi}."
        yield finding(Severity.WARNING, "5.4.5.3.2", text)
