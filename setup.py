"""Builds the optional compiled core, once for each instruction set. All else is in pyproject.toml."""

import platform
from glob import glob

from setuptools import Extension, setup

BUILDS: dict[str, list[str]] = {"generic": []}
if platform.machine() == "x86_64":
    BUILDS["avx2"] = ["-mavx2", "-mfma"]

setup(
    script_name="setup.py",  # The root folder is the package, and this keeps the script out of it.
    ext_modules=[
        Extension(
            f"joulebeam.common.algebra._core_{name}",
            ["common/algebra/core/module.cpp"],
            depends=sorted(glob("common/algebra/core/*.hpp")),
            define_macros=[("INIT_FUNCTION", f"PyInit__core_{name}"), ("Py_LIMITED_API", "0x030B0000")],
            extra_compile_args=["-std=c++17", "-O3", "-g0", "-fno-math-errno", "-fvisibility=hidden", *flags],
            py_limited_api=True,
            optional=True,
        )
        for name, flags in BUILDS.items()
    ],
)
