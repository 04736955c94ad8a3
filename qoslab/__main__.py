"""The entry point of `qoslab` and of `python -m qoslab`."""

import signal
import sys


def main() -> None:
    """Loading the commands takes long enough for a Ctrl-C to arrive."""
    try:
        from qoslab.cli import main as commands
    except KeyboardInterrupt:
        sys.exit(128 + signal.SIGINT)
    commands.main()


if __name__ == "__main__":
    main()
