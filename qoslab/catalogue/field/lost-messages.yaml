title: A command is lost, and then its COMPLETE
spec: TS 24.501 6.3.2.5 a
purposes:
  1: T3591 sends the command again.
  2: The SMF commits only on a COMPLETE.
  3: The two sides end up agreeing.
preamble: {test_loop: B}
steps:
  - {network: lose, message: MODIFICATION COMMAND}
  - {network: lose, message: MODIFICATION COMPLETE}
  - {network: set flow, name: voice, qfi: 5, 5qi: 7, filters: [udp remote port 5004]}
  - {expect: MODIFICATION COMPLETE, at: 16s, tp: 1}
  - {expect_rules: [1], tp: 2}
  - {expect: MODIFICATION COMPLETE, at: 32s, tp: 1}
  - {expect_rules: [1, 2], flows: [1, 5], tp: 3}
  - {loop: {udp: {dport: 5004}}, expect_qfi: 5, tp: 3}
