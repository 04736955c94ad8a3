"""tshark, with default preferences, as the judge of what we encode."""

import os
import subprocess

from rigs.needs import require_program


def fields(capture, display_filter, *names, options=()):
    """One tuple of field texts for each frame that passes the filter; repeated fields are comma-joined."""
    command = [
        require_program("tshark"),
        "-n",
        "-r",
        str(capture),
        "-Y",
        display_filter,
        *options,
        "-T",
        "fields",
    ]
    command += [word for name in names for word in ("-e", name)]
    environment = os.environ | {"WIRESHARK_CONFIG_DIR": "/nonexistent"}
    result = subprocess.run(command, capture_output=True, text=True, env=environment, timeout=120)
    assert result.returncode == 0, result.stderr
    return [tuple(line.split("\t")) for line in result.stdout.splitlines()]


def malformed(capture, options=()):
    """Number and summary of each frame that tshark finds fault with."""
    faulty = "_ws.malformed || _ws.expert.severity >= error"
    return fields(capture, faulty, "frame.number", "_ws.expert.message", options=options)
