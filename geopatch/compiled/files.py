"""The names of the built libraries. The build reads this file too, so it imports no geopatch."""

from __future__ import annotations

import hashlib
import platform
import sys
from functools import cache
from pathlib import Path

FOLDER = Path(__file__).parent
SOURCES = FOLDER / "c"

INSTRUCTION_SETS = {"x86_64": ("plain", "avx2", "avx512"), "aarch64": ("neon",)}
"""Those of each kind of processor, from the one that all have to the widest."""

SUFFIXES = {"linux": ".so", "macos": ".dylib", "windows": ".dll"}


def this_platform() -> tuple[str, str] | None:
    """The kind of processor and the system, or None if no library is built for them."""
    machine = platform.machine().lower()
    machine = {"amd64": "x86_64", "arm64": "aarch64"}.get(machine, machine)
    if sys.platform == "win32":  # under emulation, the machine is not the one Python was built for
        machine = "aarch64" if "ARM64" in sys.version else "x86_64"
    system = {"darwin": "macos", "win32": "windows"}.get(sys.platform, sys.platform)
    known = machine in INSTRUCTION_SETS and system in SUFFIXES and sys.maxsize > 2**32
    return (machine, system) if known else None


def library_name(instructions: str, system: str) -> str:
    """It holds a digest of the C source, so that a library built from another is not found."""
    return f"kernels-{instructions}-{_digest()}{SUFFIXES[system]}"


def built_libraries() -> list[Path]:
    """Those of this source, for any platform."""
    return sorted(FOLDER.glob(f"kernels-*-{_digest()}.*"))


def sources() -> list[Path]:
    """The C files."""
    return sorted(SOURCES.glob("*.[ch]"))


@cache
def _digest() -> str:
    return hashlib.sha256(b"".join(path.read_bytes() for path in sources())).hexdigest()[:12]
