"""Runs on a host before a deployment: it tells its release, tries users' schemes, and describes its channel file."""

import os
from typing import Any

from ...common.checks.errors import InputError
from ...common.files.channels.opening import Channels, open_channels
from ...common.process.child import child_main, say
from ...common.run.job import Account
from ...common.schemes.identity import check_copy
from ...common.schemes.loading import Code
from ..environment import release


def work(orders: dict[str, Any]) -> Account:
    say(release=release())
    if orders["release"] != release():
        return Account()
    for code in orders["codes"]:
        check_copy(Code(**code))
    if orders["channels"] is not None:
        opened = open_channels(Channels(os.path.abspath(os.path.expanduser(orders["channels"]))))
        if not opened.file.split:
            raise InputError(f"{orders['channels']} does not come from `joulebeam split`")
        say(file=opened.file.to_json(), users=opened.users)
    return Account()


if __name__ == "__main__":
    child_main(work)
