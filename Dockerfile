# One image for the core, the gNB, the UE and the data network host.
ARG BASE_IMAGE=debian:bookworm-slim
FROM ${BASE_IMAGE}

# libusrsctp carries N2 where the kernel has no SCTP. curl checks health; the rest is for trying the lab.
RUN packages="python3 python3-venv libusrsctp2 iproute2 iputils-ping iperf3 curl"; \
    dpkg --status $packages >/dev/null 2>&1 || { \
        apt-get update \
        && DEBIAN_FRONTEND=noninteractive apt-get install --yes --no-install-recommends $packages \
        && rm -r /var/lib/apt/lists/*; }
RUN python3 -m venv /opt/qoslab
ENV PATH=/opt/qoslab/bin:$PATH

# With wheels of qoslab and its dependencies in a folder `wheels`, the build needs no network.
COPY . /usr/src/qoslab
RUN cd /usr/src/qoslab; \
    if [ -d wheels ]; then what="--no-index --find-links wheels qoslab"; else what=.; fi; \
    pip install --no-cache-dir --no-compile $what

# Compiling all of pycrate would take longer than the rest of the build, so only what is used is compiled.
RUN python -c "import qoslab.cli.main, qoslab.live.daemon, qoslab.control.target, userplane.devices.tun, \
pycrate_asn1dir.NGAP, pycrate_asn1dir.RRCNR"

CMD ["qoslab", "--help"]
