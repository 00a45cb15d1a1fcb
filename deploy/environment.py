"""Facts about this installation. It imports nothing heavy, as it is needed before NumPy loads."""

import platform
from functools import cache
from importlib.metadata import version

ONE_THREAD = dict.fromkeys(
    ("OPENBLAS_NUM_THREADS", "OMP_NUM_THREADS", "MKL_NUM_THREADS", "VECLIB_MAXIMUM_THREADS"), "1"
)


def release() -> str:
    return version("joulebeam")


def core() -> str:
    """The build of the compiled core that runs here, or "numpy"."""
    from ..common.algebra.compiled import core_name

    return core_name()


@cache
def _packages() -> dict[str, str]:
    """Looked up once, since that reads the disk and every episode's summary asks."""
    return {name: version(name) for name in ("joulebeam", "numpy", "scipy", "pyzmq", "msgpack")}


def versions() -> dict[str, str]:
    return _packages() | {
        "core": core(),
        "python": platform.python_version(),
        "platform": f"{platform.system()} {platform.machine()}",
    }
