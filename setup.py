"""Builds the Cython extensions and puts the C core into the wheel, for `hums export`."""

import shutil
from pathlib import Path

from Cython.Build import cythonize
from setuptools import Extension, setup
from setuptools.command.build_py import build_py


class BuildWithCore(build_py):
    def run(self) -> None:
        super().run()
        shutil.copytree("csrc", Path(self.build_lib, "hums", "device", "csrc"), dirs_exist_ok=True)


def extension(source: Path) -> Extension:
    name = ".".join(source.with_suffix("").parts)
    # No fused multiply-add: exported tables must not depend on the processor that built them.
    flags = ["-O3", "-ffp-contract=off"]
    if source.parent.name != "device":
        return Extension(name, [str(source)], extra_compile_args=flags)
    return Extension(
        name,
        [str(source), *sorted(map(str, Path("csrc").glob("*.c")))],
        include_dirs=["csrc/include"],
        depends=sorted(map(str, Path("csrc").rglob("*.h"))),
        extra_compile_args=[*flags, "-flto=auto", "-fvisibility=hidden"],
        extra_link_args=["-O3", "-flto=auto"],
    )


setup(
    ext_modules=cythonize(
        [extension(source) for source in sorted(Path("hums").rglob("*.pyx"))],
        build_dir="build/cython",
        language_level=3,
    ),
    cmdclass={"build_py": BuildWithCore},
)
