title: A dedicated mapped EPS bearer has no TFT
spec: TS 24.501 6.3.2.3 a4
purposes:
  1: "The UE completes the command, then asks with cause #85 to delete the mapped EPS bearer context."
  2: The QoS rule in the same command takes effect.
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
    qos_rules: [{create: 3, precedence: 20, qfi: 20, filters: [tcp remote port 443]}]
    eps_bearers: [{create: 6, qci: 7}]
  - {expect: MODIFICATION COMPLETE, tp: 1}
  - {expect: MODIFICATION REQUEST, cause: 85, fields: {eps_bearers: [delete 6]}, tp: 1}
  - network: answer
  - expect: MODIFICATION COMPLETE
  - {loop: {tcp: {dport: 443}}, expect_qfi: 20, tp: 2}
