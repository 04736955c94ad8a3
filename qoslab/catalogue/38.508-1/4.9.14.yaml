title: UE-requested PDU session modification after the first move from S1 mode to N1 mode
spec: TS 38.508-1 4.9.14
note: >-
  There is no EPC: the preamble hands both ends the PDN connection. Only the contents of the request were
  available to us; the steps follow TS 24.501 6.4.2.
purposes:
  1: The UE asks to modify the PDU session of its PDN connection, giving its capability and integrity data rate.
preamble:
  state: 3N-A
  sessions: [{dnn: internet, from_s1: true}]
steps:
  - ue: announce
  - expect: PDU SESSION MODIFICATION REQUEST
    psi: first
    fields: {capability: present, integrity_rate: present}
    tp: 1
  - expect: PDU SESSION MODIFICATION COMMAND
  - {expect: PDU SESSION MODIFICATION COMPLETE, psi: first, tp: 1}
