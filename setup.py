"""Builds the Cython extensions and puts the C core into the wheel, for `hums export`."""

import os
import shutil
from contextlib import nullcontext
from pathlib import Path
from threading import Lock

from Cython.Build import cythonize
from setuptools import Extension, setup
from setuptools.command.build_ext import build_ext
from setuptools.command.build_py import build_py

CORE_OBJECTS = Lock()


class BuildWithCore(build_py):
    def run(self) -> None:
        super().run()
        shutil.copytree("csrc", Path(self.build_lib, "hums", "device", "csrc"), dirs_exist_ok=True)


class BuildInParallel(build_ext):
    def build_extensions(self) -> None:
        self.parallel = self.parallel or os.cpu_count()
        super().build_extensions()

    def build_extension(self, ext: Extension) -> None:
        # Extensions that link the core write the same object files, so they take turns.
        with CORE_OBJECTS if ext.name.startswith("hums.device.") else nullcontext():
            super().build_extension(ext)


def extension(source: Path) -> Extension:
    name = ".".join(source.with_suffix("").parts)
    # No fused multiply-add: exported tables must not depend on the processor that built them.
    flags = ["-O2", "-g0", "-ffp-contract=off"]
    if source.parent.name != "device":
        return Extension(name, [str(source)], extra_compile_args=flags)
    # The core is many small functions, which the replay loop needs inlined.
    inlined = ["-O3", "-flto=auto"] if source.stem == "_core" else []
    return Extension(
        name,
        [str(source), *sorted(map(str, Path("csrc").glob("*.c")))],
        include_dirs=["csrc/include"],
        depends=sorted(map(str, Path("csrc").rglob("*.h"))),
        extra_compile_args=[*flags, *inlined, "-fvisibility=hidden"],
        extra_link_args=inlined,
    )


setup(
    ext_modules=cythonize(
        [extension(source) for source in sorted(Path("hums").rglob("*.pyx"))],
        build_dir="build/cython",
        language_level=3,
    ),
    cmdclass={"build_py": BuildWithCore, "build_ext": BuildInParallel},
)
