title: The default rule on QFI 1, 5 or 9
spec: TS 24.501 6.2.5.1.3
purposes:
  1: Uplink carries the signalled QFI, on the radio and on N3.
preamble:
  sessions: [{default_flow: {qfi: 1}}, {default_flow: {qfi: 5}}, {default_flow: {qfi: 9}}]
steps:
  - {uplink: udp, psi: 1, expect_qfi: 1, tp: 1}
  - {uplink: udp, psi: 2, expect_qfi: 5, tp: 1}
  - {uplink: udp, psi: 3, expect_qfi: 9, tp: 1}
