import os
import signal

import pytest
from hypothesis import settings

from joulebeam.deploy.environment import ONE_THREAD

os.environ.update(ONE_THREAD)
settings.register_profile("seeded", derandomize=True, database=None, deadline=None, max_examples=300)
settings.load_profile("seeded")

# A shell starts a background job with SIGINT ignored, and nohup one with SIGHUP ignored. Every process that a test
# starts would inherit that. A handler is not inherited, so with one that does nothing they take the signal as usual.
for number in (signal.SIGINT, signal.SIGHUP):
    if signal.getsignal(number) is signal.SIG_IGN:
        signal.signal(number, lambda *_: None)


@pytest.fixture
def start():
    """Starts commands in the background, and ends them with the test. `joulebeam` is the default program."""
    from support.processes import JOULEBEAM, Background

    started = []

    def start(*arguments, program=(JOULEBEAM,), **options):
        started.append(Background(*program, *arguments, **options))
        return started[-1]

    yield start
    for process in started:
        process.end()


@pytest.fixture
def here(tmp_path, monkeypatch):
    """An empty working folder."""
    monkeypatch.chdir(tmp_path)
    return tmp_path


def pytest_generate_tests(metafunc):
    from joulebeam.common.algebra.compiled import available

    if "core" in metafunc.fixturenames:
        metafunc.parametrize("core", available(), indirect=True)


@pytest.fixture
def core(request):
    """Runs a test on each build of the compiled core, and on NumPy."""
    from support.cores import running_on

    with running_on(request.param):
        yield request.param
