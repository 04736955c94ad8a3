"""What an operator can ask of a registered UE: its identity, and a configuration update."""

from amf.contexts import Connection
from proto5g.nas.mm import messages as mm
from proto5g.nas.mm.identities import EquipmentIdentity
from proto5g.nas.mm.values import ACKNOWLEDGE, REGISTER_AGAIN, IdentityType
from runtime5g.outcome import COMPLETED, Done


def request_identity(connection: Connection, kind: IdentityType, done: Done) -> None:
    """TS 24.501 5.4.3."""

    def answered(response: mm.IdentityResponse) -> None:
        connection.settle("T3570")
        if isinstance(response.identity, EquipmentIdentity):
            connection.ue.pei = str(response.identity)
        done(COMPLETED)

    request = mm.IdentityRequest(identity_type=kind)
    connection.expect("T3570", request, (mm.IdentityResponse,), answered, done)
    connection.send_nas(request)


def update_configuration(connection: Connection, register_again: bool, done: Done) -> None:
    """TS 24.501 5.4.4."""
    assert connection.registration

    def answered(_complete: mm.ConfigurationUpdateComplete) -> None:
        connection.settle("T3555")
        done(COMPLETED)

    command = mm.ConfigurationUpdateCommand(
        indication=ACKNOWLEDGE | (REGISTER_AGAIN if register_again else 0),
        guti=connection.ue.guti,
        tracking_areas=(connection.tai,),
        allowed_nssai=connection.registration.allowed_slices,
    )
    connection.expect("T3555", command, (mm.ConfigurationUpdateComplete,), answered, done)
    connection.send_nas(command)
