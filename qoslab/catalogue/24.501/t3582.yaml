title: "T3582: no answer to a release request"
spec: TS 24.501 6.4.3.5 a
purposes:
  1: The UE sends the request again at the first four expiries.
  2: At the fifth it releases locally, and tells the network in a registration update.
preamble: 3N-A
steps:
  - network: hold
  - ue: release
  - expect: RELEASE REQUEST
  - {expect: RELEASE REQUEST, at: [16s, 32s, 48s, 64s], tp: 1}
  - {expect: REGISTRATION REQUEST, at: 80s, tp: 2}
  - expect: REGISTRATION ACCEPT
  - {expect_rules: [], tp: 2}
