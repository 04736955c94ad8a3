title: UE-requested PDU session modification (derived)
spec: TS 38.523-1 10.1.5.1
note: Derived from the test purposes and TS 24.501; the specification's own steps were not available to us.
purposes:
  1: When asked to, the UE sends PDU SESSION MODIFICATION REQUEST.
preamble:
  state: 3N-A
  sessions: [{default_flow: $internet}]
steps:
  - ue: modify
    qos_rules: [{create: 0, precedence: 10, qfi: 0, filters: [id 0 udp remote port 5004]}]
    qos_flows: [{create: 0, 5qi: 7}]
  - expect: PDU SESSION MODIFICATION REQUEST
    psi: first
    fields: {qos_rules: [create 0], qos_flows: [create 0]}
    tp: 1
  - expect: PDU SESSION MODIFICATION COMMAND
  - expect: PDU SESSION MODIFICATION COMPLETE
  - expect_nothing: 20s
