title: Filters are added where there is no TFT
spec: TS 24.501 6.3.2.3 b1 ii
note: A TFT has no effect in N1 mode, so a second command shows what the UE has stored.
purposes:
  1: The UE sees no error, and completes the command.
  2: "The UE took that as a new TFT: its precedence is now in use on the default bearer."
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
    eps_bearers:
      - {modify: 5, e_bit: false, tft: delete}
      - {modify: 5, e_bit: false, tft: {op: add_filters, filters: [{filter: tcp, precedence: 100}]}}
  - {expect: MODIFICATION COMPLETE, tp: 1}
  - {expect_nothing: 5s, tp: 1}

  - send: MODIFICATION COMMAND
    eps_bearers:
      - {modify: 6, e_bit: false, tft: {op: add_filters, filters: [{filter: id 2 sctp, precedence: 100}]}}
  - expect: MODIFICATION COMPLETE
  - {expect: MODIFICATION REQUEST, cause: 45, fields: {eps_bearers: [delete 6]}, tp: 2}
