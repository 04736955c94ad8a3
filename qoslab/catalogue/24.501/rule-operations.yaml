title: The six QoS rule operations
spec: TS 24.501 6.3.2.3
purposes:
  1: Create.
  2: Add packet filters.
  3: Delete packet filters.
  4: Replace all packet filters.
  5: Modify without modifying packet filters.
  6: Delete.
preamble:
  test_loop: B
  sessions: [{flows: {media: {rule: 2, precedence: 10, qfi: 20, 5qi: 7, filters: [udp remote port 5004]}}}]
steps:
  - send: MODIFICATION COMMAND
    qos_rules: [{create: 3, precedence: 20, qfi: 20, filters: [tcp remote port 443]}]
  - {expect: MODIFICATION COMPLETE, tp: 1}
  - {loop: {tcp: {dport: 443}}, expect_qfi: 20, tp: 1}
  - send: MODIFICATION COMMAND
    qos_rules: [{add_filters: 3, precedence: 20, qfi: 20, filters: [id 2 tcp remote port 22]}]
  - {expect: MODIFICATION COMPLETE, tp: 2}
  - {loop: {tcp: {dport: 443}}, expect_qfi: 20, tp: 2}
  - {loop: {tcp: {dport: 22}}, expect_qfi: 20, tp: 2}
  - send: MODIFICATION COMMAND
    qos_rules: [{delete_filters: 3, precedence: 20, qfi: 20, filter_ids: [1]}]
  - {expect: MODIFICATION COMPLETE, tp: 3}
  - {loop: {tcp: {dport: 443}}, expect_qfi: 1, tp: 3}
  - {loop: {tcp: {dport: 22}}, expect_qfi: 20, tp: 3}
  - send: MODIFICATION COMMAND
    qos_rules: [{replace_filters: 3, precedence: 20, qfi: 20, filters: [udp]}]
  - {expect: MODIFICATION COMPLETE, tp: 4}
  - {loop: {tcp: {dport: 22}}, expect_qfi: 1, tp: 4}
  - {loop: {udp: {dport: 53}}, expect_qfi: 20, tp: 4}
  - send: MODIFICATION COMMAND
    qos_rules: [{modify: 3, precedence: 5, qfi: 1}]
  - {expect: MODIFICATION COMPLETE, tp: 5}
  - {loop: {udp: {dport: 5004}}, expect_qfi: 1, tp: 5}
  - send: MODIFICATION COMMAND
    qos_rules: [{delete: 3}]
  - {expect: MODIFICATION COMPLETE, tp: 6}
  - {loop: {udp: {dport: 5004}}, expect_qfi: 20, tp: 6}
  - {expect_rules: [1, 2], tp: 6}
