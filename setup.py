"""Builds the optional compiled core, once for each instruction set. All else is in pyproject.toml."""

import platform
import re
from glob import glob
from pathlib import Path
from tempfile import TemporaryDirectory

import numpy
from setuptools import Extension, setup
from setuptools.command.build_ext import build_ext

BUILDS: dict[str, list[str]] = {"generic": []}
# A build must run wherever its name says, and round as NumPy does. No later flag undoes all of these: with -Ofast,
# the linker adds code that flushes subnormal numbers to zero in the whole process.
UNSAFE = [
    r"-m(arch|cpu)=.*|-mdaz-ftz|-Ofast|-ffp-model=.*|-fno-(signed-zeros|honor-.*)|-fsingle-precision-constant",
    r"-f(fast-math|unsafe-math-optimizations|finite-math-only|associative-math|reciprocal-math|approx-func)",
    r"-fcx-limited-range",
]
if platform.machine() == "x86_64":
    BUILDS["avx2"] = ["-mavx2", "-mfma"]
    UNSAFE.append(r"-m(?!(32|64|x32|llvm)$|no-|tune=|macos|cmodel=).*")  # single extensions, such as -mavx512f


class BuildCore(build_ext):
    def run(self) -> None:
        if self.inplace or self.editable_mode:  # so that a build that fails leaves NumPy to run, and not old code
            for old in Path("common/algebra").glob("_core_*.so"):
                old.unlink()
        super().run()

    def build_extensions(self) -> None:
        for name in self.compiler.executables:
            if command := getattr(self.compiler, name, None):
                setattr(self.compiler, name, [word for word in command if not re.fullmatch("|".join(UNSAFE), word)])
        super().build_extensions()


# In a lasting folder, setuptools would reuse what was built with other flags, or from files that are gone.
with TemporaryDirectory() as scratch:
    setup(
        script_name="setup.py",  # The root folder is the package, and this keeps the script out of it.
        cmdclass={"build_ext": BuildCore},
        options={"build": {"build_base": scratch}},
        ext_modules=[
            Extension(
                f"joulebeam.common.algebra._core_{name}",
                ["common/algebra/core/module.cpp"],
                depends=sorted(glob("common/algebra/core/*.hpp")),
                include_dirs=[numpy.get_include()],
                define_macros=[("INIT_FUNCTION", f"PyInit__core_{name}"), ("Py_LIMITED_API", "0x030B0000")],
                extra_compile_args=["-std=c++17", "-O3", "-g0", "-fno-math-errno", "-fvisibility=hidden", *flags],
                py_limited_api=True,
                optional=True,
            )
            for name, flags in BUILDS.items()
        ],
    )
