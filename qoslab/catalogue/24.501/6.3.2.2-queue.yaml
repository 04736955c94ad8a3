title: Modifications asked for while one is running
spec: TS 24.501 6.3.2.2
purposes:
  1: They wait for it, and then go out one at a time, in order.
preamble: {test_loop: B}
steps:
  - {network: lose, message: MODIFICATION COMMAND}
  - {network: set flow, name: first, qfi: 5, 5qi: 7, filters: [udp remote port 1]}
  - {network: set flow, name: second, qfi: 6, 5qi: 8, filters: [udp remote port 2]}
  - {network: delete flow, name: first}
  - {expect: MODIFICATION COMMAND, at: 16s, fields: {qos_flows: [create 5]}, tp: 1}
  - expect: MODIFICATION COMPLETE
  - {expect: MODIFICATION COMMAND, fields: {qos_flows: [create 6]}, tp: 1}
  - expect: MODIFICATION COMPLETE
  - {expect: MODIFICATION COMMAND, fields: {qos_flows: [delete 5]}, tp: 1}
  - expect: MODIFICATION COMPLETE
  - {loop: {udp: {dport: 1}}, expect_qfi: 1, tp: 1}
  - {loop: {udp: {dport: 2}}, expect_qfi: 6, tp: 1}
