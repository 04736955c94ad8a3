# The live lab; docs/lab.md walks through it.
#
#   ue --radio link-- gnb --N2, N3-- core --N6-- dn
#   '------- network `transport` -----' '- `data` -'
#
# Neither network has a way out, and no port is published.

x-container: &container
  build:
    context: .
    args: [BASE_IMAGE]
  restart: unless-stopped
  cap_drop: [ALL]
  security_opt: ["no-new-privileges:true"]

x-daemon: &daemon
  <<: *container
  environment:
    # One folder for all the control sockets, so that `qoslab ctl` in any container reaches every daemon.
    QOSLAB_CONTROL_DIR: /run/qoslab/control
  volumes:
    - control:/run/qoslab
    - ./configs/compose:/etc/qoslab:ro
    - ./captures:/captures
  working_dir: /captures

x-health: &health
  interval: 3s
  timeout: 10s
  start_period: 30s

# NET_ADMIN makes TUN devices and routes. NET_RAW is for SCTP where the host's kernel has none, and for
# capturing on the devices of QoS flows. DAC_OVERRIDE lets root write to ./captures, whoever owns it.
services:
  core:
    <<: *daemon
    command: qoslab core --config /etc/qoslab/core.yaml --capture /captures
    cap_add: [NET_ADMIN, NET_RAW, DAC_OVERRIDE]
    devices: [/dev/net/tun]
    sysctls:
      net.ipv4.ip_forward: 1
      net.ipv6.conf.all.forwarding: 1
      net.ipv6.conf.default.disable_ipv6: 0
    networks:
      transport: {ipv4_address: 10.43.0.5}
      data: {ipv4_address: 10.44.0.5, ipv6_address: "2001:db8:44::5"}
    healthcheck:
      <<: *health
      test: curl --silent --fail-with-body --unix-socket /run/qoslab/control/core.sock localhost/health

  gnb:
    <<: *daemon
    command: qoslab gnb --config /etc/qoslab/gnb.yaml --capture /captures
    cap_add: [NET_RAW, DAC_OVERRIDE]
    networks:
      transport: {ipv4_address: 10.43.0.6}
    healthcheck:
      <<: *health
      test: curl --silent --fail-with-body --unix-socket /run/qoslab/control/gnb.sock localhost/health

  ue:
    <<: *daemon
    command: qoslab ue --config /etc/qoslab/ue.yaml --capture /captures
    cap_add: [NET_ADMIN, NET_RAW, DAC_OVERRIDE]
    devices: [/dev/net/tun]
    sysctls:
      net.ipv6.conf.default.disable_ipv6: 0
    networks: [transport]
    healthcheck:
      <<: *health
      test: curl --silent --fail-with-body --unix-socket /run/qoslab/control/ue.sock localhost/health

  # A host in the data network. It answers ping and iperf3.
  dn:
    <<: *container
    command:
      - sh
      - -ec
      - |
        ip route replace 10.45.0.0/16 via 10.44.0.5
        ip route replace 2001:db8:45::/48 via 2001:db8:44::5
        exec iperf3 --server
    cap_add: [NET_ADMIN]
    networks:
      data: {ipv4_address: 10.44.0.10, ipv6_address: "2001:db8:44::10"}
    healthcheck:
      <<: *health
      test: [CMD-SHELL, "ip route show 10.45.0.0/16 | grep -q via"]

  # Many UEs, each instance with a gNB and subscribers of its own. It runs only when it is named:
  # docker compose up --scale load=4 load
  load:
    <<: *container
    profiles: [load]
    restart: "no"
    command: >-
      qoslab load --amf core --instance address --json
      --ues ${LOAD_UES:-100} --rate ${LOAD_RATE:-50} --duration ${LOAD_DURATION:-10}
    cap_add: [NET_RAW]
    networks: [transport]
    depends_on:
      core: {condition: service_healthy}

networks:
  transport:
    internal: true
    ipam:
      config:
        - {subnet: 10.43.0.0/24, ip_range: 10.43.0.128/25}
  # Its subnets take in the UEs' pools, since Docker drops foreign addresses on an internal network.
  data:
    internal: true
    enable_ipv6: true
    ipam:
      config:
        - subnet: 10.44.0.0/15
        - subnet: "2001:db8:44::/47"

volumes:
  control:
