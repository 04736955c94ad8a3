title: The SMF maps a new QoS flow to an EPS bearer
spec: TS 24.501 6.3.2.2
purposes:
  1: The command has the mapped EPS bearer context, and the UE finds no fault with it.
  2: The context goes with the flow.
config: {smf: {dnns: [{name: internet, eps_interworking: true}]}}
preamble: {test_loop: B}
steps:
  - {network: set flow, name: voice, 5qi: 1, gfbr: 128 kbps, qfi: 5, filters: [udp remote port 5004]}
  - {expect: MODIFICATION COMMAND, fields: {eps_bearers: [create 6], qos_flows: [create 5]}, tp: 1}
  - {expect: MODIFICATION COMPLETE, tp: 1}
  - {expect_nothing: 10s, tp: 1}
  - {network: delete flow, name: voice}
  - {expect: MODIFICATION COMMAND, fields: {eps_bearers: [delete 6]}, tp: 2}
  - {expect: MODIFICATION COMPLETE, tp: 2}
