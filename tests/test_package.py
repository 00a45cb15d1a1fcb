import subprocess
import sys
from importlib import import_module, metadata

import pytest

import joulebeam


def test_every_public_name_of_a_folder_is_at_the_root_too():
    folders = [import_module(f"joulebeam.{name}") for name in ("common", "agents", "coordinator", "deploy")]
    public = {name: getattr(folder, name) for folder in folders for name in folder.__all__}
    assert {name: getattr(joulebeam, name) for name in joulebeam.__all__} == public
    assert joulebeam.__version__ == metadata.version("joulebeam")
    with pytest.raises(ImportError):
        from joulebeam import prepare  # noqa: F401


def test_the_root_alone_imports_nothing_heavy():
    code = "import sys, joulebeam; print('numpy' in sys.modules)"
    assert subprocess.check_output([sys.executable, "-c", code], text=True) == "False\n"
