"""Build the compiled kernels into the checkout: `python compiling/build.py`. It needs `ziglang`."""

from __future__ import annotations

import argparse
import runpy
import subprocess
import sys
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path
from tempfile import TemporaryDirectory
from types import SimpleNamespace

ROOT = Path(__file__).resolve().parents[1]
files = SimpleNamespace(**runpy.run_path(str(ROOT / "geopatch" / "compiled" / "files.py")))

_COMMON = "-std=gnu11 -shared -fPIC -fvisibility=hidden -fno-math-errno -ffp-contract=on"
_SANITIZED = "-O1 -g -fsanitize=address,undefined,float-cast-overflow -fno-sanitize-recover=all"
_FEATURES = {"avx2": ["avx2", "fma"], "avx512": ["avx2", "fma", "avx512f"]}
_TARGETS = {"linux": "linux-gnu.2.17", "macos": "macos", "windows": "windows-gnu"}


def libraries(machine: str, system: str, folder: Path = files.FOLDER) -> dict[str, Path]:
    """Where the library of each instruction set belongs."""
    names = files.INSTRUCTION_SETS[machine]
    return {name: folder / files.library_name(name, system) for name in names}


def build(machine: str, system: str, folder: Path = files.FOLDER, sanitize: bool = False) -> None:
    """Build them all, and delete those of an earlier source. It raises if the compiler fails."""
    wanted = libraries(machine, system, folder)

    def compile_one(instructions: str) -> None:
        features = _FEATURES.get(instructions, [])
        if sanitize:  # zig has no address sanitizer
            compiler = ["gcc", *_SANITIZED.split(), *(f"-m{name}" for name in features)]
        else:
            compiler = [sys.executable, "-m", "ziglang", "cc", "-O2", "-s", "-Wall", "-Wextra"]
            compiler += ["-fno-vectorize"]  # the long loops already are, and the rest are short
            compiler += ["-target", f"{machine}-{_TARGETS[system]}"]
            compiler += ["-mcpu=" + "+".join(["baseline", *features])]
        linking = _without_mingw() if system == "windows" else ["-lm"]
        with TemporaryDirectory(dir=folder) as scratch:
            built = Path(scratch, wanted[instructions].name)
            source = files.SOURCES / "library.c"
            subprocess.run([*compiler, *_COMMON.split(), source, "-o", built, *linking], check=True)
            built.replace(wanted[instructions])

    with ThreadPoolExecutor() as pool:
        list(pool.map(compile_one, wanted))
    for name, path in wanted.items():
        for stale in set(folder.glob(f"kernels-{name}-*{path.suffix}")) - {path}:
            stale.unlink()


def _without_mingw() -> list[str]:
    """Flags that link to the C library of Windows itself. Building MinGW's would take minutes."""
    import ziglang

    headers = Path(ziglang.__file__).parent / "lib" / "libc" / "include" / "any-windows-any"
    return ["-nostdlib", "-rtlib=compiler-rt", "-isystem", str(headers), "-lucrtbase"]


def main() -> None:
    """Build for this machine, or for the platforms given."""
    parser = argparse.ArgumentParser(description=__doc__)
    known = [f"{kind}-{system}" for kind in files.INSTRUCTION_SETS for system in files.SUFFIXES]
    parser.add_argument("--platforms", nargs="+", choices=known, help="by default, this one")
    parser.add_argument("--into", type=Path, default=files.FOLDER, help="another folder")
    parser.add_argument("--sanitize", action="store_true", help="with gcc's run-time checks")
    given = parser.parse_args()
    platforms = [name.split("-") for name in given.platforms or ()] or [files.this_platform()]
    if not all(platforms):
        parser.error("no library is built for this kind of machine")
    given.into.mkdir(parents=True, exist_ok=True)
    for machine, system in platforms:
        build(machine, system, given.into, given.sanitize)


if __name__ == "__main__":
    main()
