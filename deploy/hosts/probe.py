"""Runs on a host before a deployment: it tells its release, tries users' schemes, and describes its channel file."""

import os
from typing import Any

from ...common.child import child_main, say
from ...common.errors import InputError
from ...common.files.layout import Channels, settle_layout
from ...common.job import Account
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
        layout = settle_layout(Channels(os.path.abspath(os.path.expanduser(orders["channels"]))))
        if not layout.file.split:
            raise InputError(f"{orders['channels']} does not come from `joulebeam split`")
        say(file=layout.file.to_json(), users=layout.users)
    return Account()


if __name__ == "__main__":
    child_main(work)
