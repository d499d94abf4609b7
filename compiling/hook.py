"""Hatchling's hook. It puts the compiled kernels in the wheel, or goes on without them."""

from __future__ import annotations

import os
import runpy
import subprocess
from pathlib import Path
from types import SimpleNamespace
from typing import Any

from hatchling.builders.hooks.plugin.interface import BuildHookInterface
from packaging.tags import platform_tags

building = SimpleNamespace(**runpy.run_path(str(Path(__file__).with_name("build.py"))))

# Asking for the compiler where it has no wheel would fail the install.
_COMPILER = "ziglang==0.17.1"
_COMPILER_WHEELS = {
    *("manylinux_2_12_x86_64", "manylinux_2_17_aarch64"),
    *("macosx_13_0_x86_64", "macosx_13_0_arm64", "win_amd64", "win_arm64"),
}


def _libraries() -> list[Path]:
    """Those that this install should have."""
    platform = building.files.this_platform()
    unwanted = os.environ.get("GEOPATCH_KERNELS", "").strip().lower() == "numpy"
    if unwanted or platform is None or _COMPILER_WHEELS.isdisjoint(platform_tags()):
        return []
    return list(building.libraries(*platform).values())


class CompileKernels(BuildHookInterface):
    """The libraries are built in the source tree, so that a checkout's tests use them too."""

    def dependencies(self) -> list[str]:
        return [] if all(map(Path.exists, _libraries())) else [_COMPILER]

    def initialize(self, version: str, build_data: dict[str, Any]) -> None:
        libraries = _libraries()
        try:
            if not all(map(Path.exists, libraries)):
                building.build(*building.files.this_platform())
        except (ImportError, OSError, subprocess.CalledProcessError) as error:
            self.app.display_warning(f"The kernels were not compiled, so numpy will run: {error}")
            return
        if libraries and version != "editable":
            build_data.update(pure_python=False, tag=f"py3-none-{next(platform_tags())}")
            build_data["artifacts"] += [f"/geopatch/compiled/{path.name}" for path in libraries]
