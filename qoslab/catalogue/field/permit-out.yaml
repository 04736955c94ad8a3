title: Flow descriptions written as permit out and permit in
spec: TS 29.212 5.4.2
purposes:
  1: After permit out, 'from' is the remote end and 'to' the UE, even in an uplink filter.
  2: After permit in it is the other way round.
preamble: {test_loop: B}
steps:
  - {network: set flow, name: out, qfi: 5, filters: [uplink permit out 17 from 192.0.2.9 49090 to any 50024]}
  - expect: MODIFICATION COMPLETE
  - {loop: {udp: {sport: 50024, dport: 49090}}, expect_qfi: 5, tp: 1}
  - {loop: {udp: {sport: 49090, dport: 50024}}, expect_qfi: 1, tp: 1}
  - {network: set flow, name: in, qfi: 6, filters: [uplink permit in 17 from any 50026 to 192.0.2.9 49092]}
  - expect: MODIFICATION COMPLETE
  - {loop: {udp: {sport: 50026, dport: 49092}}, expect_qfi: 6, tp: 2}
  - {loop: {udp: {sport: 49092, dport: 50026}}, expect_qfi: 1, tp: 2}
