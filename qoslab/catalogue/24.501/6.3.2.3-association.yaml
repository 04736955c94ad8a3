title: QoS flows follow their EPS bearer identities
spec: TS 24.501 6.3.2.3
purposes:
  1: A new EBI in a flow description maps that flow to the new bearer.
  2: "Deleting a bearer ends its association: the same EBI, created again, has no flow."
  3: With no bearer for the default rule, the UE deletes all of them locally.
preamble:
  test_loop: B
  sessions: [{flows: {media: {rule: 2, precedence: 10, qfi: 20, 5qi: 7, filters: [udp remote port 5004]}}}]
steps:
  - send: MODIFICATION COMMAND
    say: the network maps the default flow to EPS bearer 5, and QFI 20 to bearer 6
    qos_flows: [{modify: 1, 5qi: 9, ebi: 5}, {modify: 20, 5qi: 7, ebi: 6}]
    eps_bearers:
      - {create: 5, qci: 9, tft: {op: create, filters: [{filter: tcp, precedence: 200}]}}
      - {create: 6, qci: 7, tft: {op: create, filters: [{filter: udp, precedence: 10}]}}
  - expect: MODIFICATION COMPLETE
  - network: hold
  - send: MODIFICATION COMMAND
    qos_flows: [{modify: 20, ebi: 7, e_bit: false}]
    eps_bearers:
      - {delete: 6}
      - {create: 7, qci: 7, tft: {op: create, filters: [{filter: udp, precedence: 10}]}}
  - {expect: MODIFICATION COMPLETE, tp: 1}
  - {expect_nothing: 5s, tp: 1}
  - send: MODIFICATION COMMAND
    eps_bearers: [{delete: 7}]
  - expect: MODIFICATION COMPLETE
  - send: MODIFICATION COMMAND
    eps_bearers: [{create: 7, qci: 7, tft: {op: create, filters: [{filter: udp, precedence: 10}]}}]
  - expect: MODIFICATION COMPLETE
  - {expect: MODIFICATION REQUEST, cause: 85, fields: {eps_bearers: [delete 7]}, tp: 2}
  - network: answer
  - expect: MODIFICATION COMPLETE
  - send: MODIFICATION COMMAND
    qos_flows: [{modify: 20, 5qi: 7, ebi: 6}]
    eps_bearers:
      - {create: 6, qci: 7, tft: {op: create, filters: [{filter: udp, precedence: 10}]}}
      - {delete: 5}
  - expect: MODIFICATION COMPLETE
  - send: MODIFICATION COMMAND
    eps_bearers: [{modify: 6, qci: 8, e_bit: false}]
  - expect: MODIFICATION COMPLETE
  - {expect: MODIFICATION REQUEST, cause: 85, fields: {eps_bearers: [delete 6]}, tp: 3}
