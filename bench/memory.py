"""How much memory this process holds now."""

import resource
from pathlib import Path


def resident_kib() -> int:
    return int(Path("/proc/self/statm").read_text().split()[1]) * resource.getpagesize() // 1024
