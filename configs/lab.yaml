# yaml-language-server: $schema=../schemas/config.schema.json
#
# One file for `qoslab core`, `gnb`, `ue` and `run`, on loopback. Every key is optional:
# docs/configuration-keys.md lists them all with their defaults.
version: 1

amf:
  plmn: {mcc: 001, mnc: 01}       # digits stay as written, quoted or not
  slices: [{sst: 1, sd: 000001}]  # the SD is hexadecimal
  ciphering: [nea2, nea0]         # the first that the UE supports
  subscribers:
    - supi: 001010000000001
      count: 100                  # this IMSI and the 99 after it
      # The published keys of TS 35.208 test set 1. Use your own with a real SIM.
      key: 465b5ce8b199b49faa5f0a2ee238a6bc
      opc: cd63cb71954a9f4e48a5994e37a02baf

smf:
  timers: {t3591: 16s}
  dnns:
    - name: internet              # the first is for a UE that names none
      ambr: {uplink: 100 Mbps, downlink: 1 Gbps}
    - name: ims
      default_flow: {5qi: 5}
      flows:                      # added to every PDU session; the SMF picks the QFI and precedence
        voice:
          filters: [udp remote 192.0.2.20 port 49152-49153]
          5qi: 1
          gfbr: 128 kbps
          mfbr: 320 kbps

gnb:
  plmn: 001/01
  slices: [1-000001]

ue:
  supi: 001010000000001
  key: 465b5ce8b199b49faa5f0a2ee238a6bc
  opc: cd63cb71954a9f4e48a5994e37a02baf
  slices: [1-000001]
  sessions:                       # for the daemon; a scenario's preamble asks for its own
    - {dnn: internet, type: ipv4v6}
    - {dnn: ims}
  limits: {packet_filters: 64}    # past this the UE answers #26
