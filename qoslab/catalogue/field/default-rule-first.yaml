title: A match-all default rule with precedence 0
spec: TS 24.501 6.2.5.1.1.2
purposes:
  1: "Precedence is obeyed: the default rule takes everything."
  2: A warning names the rule that it hides.
preamble: {test_loop: B, sessions: [{default_flow: {precedence: 0}}]}
steps:
  - send: MODIFICATION COMMAND
    qos_rules: [{create: 2, precedence: 10, qfi: 20, filters: [udp remote port 5004]}]
    qos_flows: [{create: 20, 5qi: 7}]
  - expect: MODIFICATION COMPLETE
  - {expect_finding: rule 2 (precedence 10) is hidden by rule 1, severity: warning, tp: 2}
  - {loop: {udp: {dport: 5004}}, expect_qfi: 1, tp: 1}
