"""What a user's scheme is made of: its source, and the files that it loads.

Which files those are shows only as it runs. So each process reports them, and a result names them all.
"""

import hashlib
import json
import os
from collections.abc import Collection, Iterable, Mapping, Sequence
from pathlib import Path
from typing import Any

from ..checks.errors import InputError, RunError
from .choice import Choice
from .code.loaded_files import ABSENT, CHANGED, OPENED_IN_C, WRITTEN, Report, digest_of, patterns
from .loading import Code, project_of, refresh

_MOST_IN_HELLO = 16


def begin_run(choices: Iterable[Choice], options: Mapping[str, Any]) -> None:
    """Bring each scheme up to date with its files. An option may name one too."""
    for choice in choices:
        if choice.code is not None:
            refresh(choice.code)
            project = project_of(choice.code)
            prefix = f"{choice.name.lower()}."
            named = [str(value) for key, value in options.items() if key.lower().startswith(prefix)]
            if any(map(OPENED_IN_C.search, named)):
                project.files.watch(patterns([*named, *project.strings], project.folders, OPENED_IN_C))


def reports(choices: Iterable[Choice]) -> dict[str, Report]:
    """The files that each scheme has used in this process."""
    return {choice.name: project_of(choice.code).files.report() for choice in choices if choice.code is not None}


def described(choices: Sequence[Choice], of_others: Iterable[dict[str, Report]]) -> dict[str, dict[str, Any]]:
    """Each scheme's entry in a result, from the reports of this process and of those that it has launched."""
    everyones = [reports(choices), *of_others]
    return {c.name: _entry(c.name, c.code, [each.get(c.name, {}) for each in everyones]) for c in choices if c.code}


def _entry(name: str, code: Code, of_processes: Iterable[Report]) -> dict[str, Any]:
    """With no files, the digest is that of the source."""
    found: dict[str, set[str]] = {}
    for report in of_processes:
        for file, digest in report.items():
            found.setdefault(file, set()).add(digest)
    files = {file: WRITTEN if WRITTEN in each else max(each) for file, each in sorted(found.items())}
    for file, digests in found.items():
        if WRITTEN not in digests and (len(digests) > 1 or CHANGED in digests):
            raise RunError(
                f"the scheme '{name}' has loaded differing copies of {file}: "
                "give every host the same files, and leave them unchanged meanwhile"
            )
    loaded = {file: digest for file, digest in files.items() if digest not in (ABSENT, WRITTEN)}
    digest = hashlib.sha256(json.dumps([code.digest, loaded]).encode()).hexdigest() if loaded else code.digest
    return {"named": str(code), "sha256": digest} | ({"files": files} if files else {})


def changed_since(choices: Sequence[Choice], results: Collection[dict[str, Any]]) -> str | None:
    """A file that the schemes would load now, and that these results have not loaded as it is."""
    for choice in choices:
        if choice.code is not None:
            recorded = _recorded(choice, results)
            files = project_of(choice.code).files
            known = {file for each in recorded for file in each}
            # A point that was cut off may have left one more file of a kind that the scheme writes unseen.
            output = {Path(file).suffix for each in recorded for file in each if each[file] == WRITTEN}
            now = {file: digest for file, digest in files.report().items() if Path(file).suffix not in output}
            new = [file for file, digest in (now | files.seen()).items() if digest != WRITTEN and file not in known]
            for file in _differing(choice.code, recorded) + new:
                return file
    return None


def check_unchanged(choices: Sequence[Choice], result: dict[str, Any], earlier: Collection[dict[str, Any]]) -> None:
    """End a sweep whose points have loaded other files than those that are here."""
    for choice in choices:
        if choice.code is not None and any(_recorded(choice, [result])):
            for file in _differing(choice.code, _recorded(choice, [result, *earlier])):
                raise RunError(
                    f"the scheme '{choice.name}' has loaded another {file} than the one that is here now: "
                    "give every worker the same files, and leave them unchanged during a sweep"
                )


def _recorded(choice: Choice, results: Iterable[dict[str, Any]]) -> list[Report]:
    return [result["inputs"]["own_schemes"][choice.name].get("files", {}) for result in results]


def _differing(code: Code, recorded: Iterable[Report]) -> list[str]:
    """The files that are not, in this host's copy of the scheme, what these reports say."""
    folder = project_of(code).files.folder
    items = {item for report in recorded for item in report.items()}
    written = {file for file, digest in items if digest == WRITTEN}
    return sorted({f for f, digest in items if f not in written and digest != digest_of(os.path.join(folder, f))})


def check_copy(code: Code) -> None:
    """Refuse this host's copy if it differs in a file that the scheme had loaded where it was named."""
    if files := _differing(code, [code.files, project_of(code).files.seen()]):
        raise InputError(f"{files[0]}, which {code} loads, differs from the copy that the run was started with")


def files_for_hello(choice: Choice) -> str:
    """`name:content` for each file that the scheme has read so far, both as short digests."""
    files = {} if choice.code is None else project_of(choice.code).files.seen()
    loaded = [(file, digest) for file, digest in files.items() if digest != WRITTEN][:_MOST_IN_HELLO]
    return ",".join(f"{hashlib.sha256(os.fsencode(file)).hexdigest()[:8]}:{digest[:12]}" for file, digest in loaded)


def same_files(choice: Choice, theirs: str) -> bool:
    """Whether a hello agrees with this process on every file that both have read. Roles may read different ones."""
    known = {entry.partition(":")[0]: entry for entry in files_for_hello(choice).split(",")}
    return all(known.get(entry.partition(":")[0], entry) == entry for entry in theirs.split(","))
