"""The generic UE configuration update procedure (TS 24.501 5.4.4)."""

from amf.contexts import SignallingConnection
from amf.procedures.connections import ConnectionManagement
from proto5g.nas.mm import messages as mm
from proto5g.nas.mm.values import ACKNOWLEDGE, REGISTER_AGAIN
from runtime5g.outcome import COMPLETED, Done


class ConfigurationUpdate:
    def __init__(self, connections: ConnectionManagement) -> None:
        self._connections = connections

    def command(self, connection: SignallingConnection, register_again: bool, done: Done) -> None:
        """5.4.4.2, 5.4.4.4."""
        assert connection.registration

        def completed(_complete: mm.ConfigurationUpdateComplete) -> None:
            connection.end_request("T3555")
            done(COMPLETED)

        command = mm.ConfigurationUpdateCommand(
            indication=ACKNOWLEDGE | (REGISTER_AGAIN if register_again else 0),
            guti=connection.ue.guti,
            tracking_areas=(connection.tai,),
            allowed_nssai=connection.registration.allowed_slices,
        )
        answers = (mm.ConfigurationUpdateComplete,)
        self._connections.expect(connection, "T3555", command, answers, completed, done)
        connection.send_nas(command)
