title: Bit rates above 65535 kbit/s
spec: TS 24.501 9.11.4.14
purposes:
  1: They are sent in a larger unit, and read back whole.
preamble: {test_loop: B}
steps:
  - {network: set ambr, ambr: {uplink: 65536 kbps, downlink: 4 Gbps}}
  - {expect: MODIFICATION COMMAND, fields: {ambr: "65.536 Mbps up, 4 Gbps down"}, tp: 1}
  - expect: MODIFICATION COMPLETE
  - {network: set flow, name: video, qfi: 5, 5qi: 2, gfbr: 65536 kbps, mfbr: 1 Gbps, filters: [udp]}
  - {expect: MODIFICATION COMPLETE, tp: 1}
  - {loop: {udp: {dport: 5004}}, expect_qfi: 5, tp: 1}
