"""Which heavy modules a run of Python loads."""

import subprocess
import sys

from rigs.cli import ENVIRONMENT, ROOT
from rigs.lifetime import tied
from rigs.needs import RigError

HEAVY = ("pycrate", "scapy")
LIGHT_COMMANDS = {
    "qoslab --help": ("--help",),
    "qoslab check on hex": ("check", str(ROOT / "examples" / "rejected-command.hex")),
}

# It reads sys.modules, since `-X importtime` does not show what importlib.import_module loads.
_AT_EXIT = "import atexit, sys; atexit.register(lambda: print('\\n', *sys.modules, file=sys.stderr))\n"
QOSLAB = "from qoslab.cli.main import main; main()"
ALL_OF_THEM = "import scapy.layers.inet, pycrate_asn1dir.NGAP, pycrate_asn1dir.RRCNR"


def heavy_modules(code: str, *arguments: str) -> list[str]:
    command = tied(sys.executable, "-P", "-c", _AT_EXIT + code, *arguments)
    ended = subprocess.run(command, capture_output=True, text=True, env=ENVIRONMENT, timeout=120)
    if ended.returncode not in (0, 1) or "Traceback" in ended.stderr:
        raise RigError(ended.stderr)
    return [name for name in ended.stderr.splitlines()[-1].split() if name.startswith(HEAVY)]
