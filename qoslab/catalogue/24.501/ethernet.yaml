title: An Ethernet PDU session, with every Ethernet packet filter component
spec: TS 24.501 6.2.5.1.3
purposes:
  1: A frame just inside a filter takes its QoS flow.
  2: A frame just outside takes the default one.
preamble: {sessions: [{type: ethernet}]}
steps:
  - send: MODIFICATION COMMAND
    qos_rules:
      - {create: 2, precedence: 21, qfi: 20, filters: [dst-mac 02:00:00:00:01:01]}
      - {create: 3, precedence: 31, qfi: 20, filters: [src-mac 02:00:00:00:02:01]}
      - {create: 4, precedence: 41, qfi: 20, filters: [dst-mac 02:00:00:00:03:01-02:00:00:00:03:09]}
      - {create: 5, precedence: 51, qfi: 20, filters: [src-mac 02:00:00:00:04:01-02:00:00:00:04:09]}
      - {create: 6, precedence: 61, qfi: 20, filters: [c-vid 100]}
      - {create: 7, precedence: 71, qfi: 20, filters: [s-vid 200]}
      - {create: 8, precedence: 81, qfi: 20, filters: [c-pcp 5]}
      - {create: 9, precedence: 91, qfi: 20, filters: [s-pcp 6]}
      - {create: 10, precedence: 101, qfi: 20, filters: [ethertype 0x88f7]}
      - {create: 11, precedence: 111, qfi: 20, filters: [ethertype 0x0800 udp remote port 5004]}
    qos_flows: [{create: 20, 5qi: 7}]
  - expect: MODIFICATION COMPLETE
  - {uplink: {ethernet: {dst: "02:00:00:00:01:01"}}, expect_qfi: 20, tp: 1}
  - {uplink: {ethernet: {src: "02:00:00:00:01:01"}}, expect_qfi: 1, tp: 2}
  - {uplink: {ethernet: {src: "02:00:00:00:02:01"}}, expect_qfi: 20, tp: 1}
  - {uplink: {ethernet: {dst: "02:00:00:00:02:01"}}, expect_qfi: 1, tp: 2}
  - {uplink: {ethernet: {dst: "02:00:00:00:03:09"}}, expect_qfi: 20, tp: 1}
  - {uplink: {ethernet: {dst: "02:00:00:00:03:0a"}}, expect_qfi: 1, tp: 2}
  - {uplink: {ethernet: {src: "02:00:00:00:04:01"}}, expect_qfi: 20, tp: 1}
  - {uplink: {ethernet: {src: "02:00:00:00:04:00"}}, expect_qfi: 1, tp: 2}
  - {uplink: {ethernet: {c_tag: 100}}, expect_qfi: 20, tp: 1}
  - {uplink: {ethernet: {c_tag: 101}}, expect_qfi: 1, tp: 2}
  - {uplink: {ethernet: {s_tag: 200, c_tag: 1}}, expect_qfi: 20, tp: 1}
  - {uplink: {ethernet: {s_tag: 201, c_tag: 200}}, expect_qfi: 1, tp: 2}
  - {uplink: {ethernet: {c_tag: {vid: 1, pcp: 5}}}, expect_qfi: 20, tp: 1}
  - {uplink: {ethernet: {c_tag: {vid: 1, pcp: 4}}}, expect_qfi: 1, tp: 2}
  - {uplink: {ethernet: {s_tag: {vid: 1, pcp: 6}}}, expect_qfi: 20, tp: 1}
  - {uplink: {ethernet: {s_tag: {vid: 1, pcp: 6, dei: 1}}}, expect_qfi: 1, tp: 2}
  - {uplink: {ethernet: {ethertype: 0x88f7}}, expect_qfi: 20, tp: 1}
  - {uplink: {ethernet: {ethertype: 0x88f8}}, expect_qfi: 1, tp: 2}
  - {uplink: {ethernet: {c_tag: 1}, udp: {dport: 5004}}, expect_qfi: 20, tp: 1}
  - {uplink: {ethernet: {c_tag: 1}, udp: {dport: 5005}}, expect_qfi: 1, tp: 2}
