title: A mapped EPS bearer is created with an EBI of another PDU session
spec: TS 24.501 6.3.2.3 a1
purposes:
  1: "The UE completes the command, then asks with cause #85 to delete the mapped EPS bearer context."
preamble: {sessions: [internet, ims]}
steps:
  - send: MODIFICATION COMMAND
    qos_flows: [{modify: 1, 5qi: 9, ebi: 5}]
    eps_bearers: [{create: 5, qci: 9}]
  - expect: MODIFICATION COMPLETE
  - network: hold
  - send: MODIFICATION COMMAND
    psi: last
    qos_flows: [{modify: 1, 5qi: 5, ebi: 5}]
    eps_bearers: [{create: 5, qci: 5}]
  - {expect: MODIFICATION COMPLETE, tp: 1}
  - {expect: MODIFICATION REQUEST, psi: last, cause: 85, fields: {eps_bearers: [delete 5]}, tp: 1}
