title: The UE asks for traffic segregation
spec: TS 24.501 6.3.2.2
purposes:
  1: The SMF makes a rule and a dedicated QoS flow, in a command with the PTI of the request.
  2: Further segregated traffic shares that one flow.
preamble: {test_loop: B}
steps:
  - ue: modify
    qos_rules: [{create: 0, precedence: 10, qfi: 0, segregation: true, filters: [id 0 udp remote port 1]}]
  - expect: MODIFICATION REQUEST
  - {expect: MODIFICATION COMMAND, fields: {qos_rules: [create 2], qos_flows: [create 2]}, tp: 1}
  - {expect: MODIFICATION COMPLETE, tp: 1}
  - {loop: {udp: {dport: 1}}, expect_qfi: 2, tp: 1}
  - ue: modify
    qos_rules: [{create: 0, precedence: 11, qfi: 0, segregation: true, filters: [id 0 udp remote port 2]}]
  - expect: MODIFICATION REQUEST
  - {expect: MODIFICATION COMMAND, fields: {qos_rules: [create 3], qos_flows: absent}, tp: 2}
  - expect: MODIFICATION COMPLETE
  - {loop: {udp: {dport: 2}}, expect_qfi: 2, tp: 2}
