"""CURVE keys. Each role has one file, which holds its own secret and the public keys that it needs."""

import json
import os
from dataclasses import asdict, dataclass
from pathlib import Path

import zmq
from zmq.utils import z85

from ..checks.errors import InputError, check_format

FORMAT = 1
COORDINATOR, METER, OPERATOR = "coordinator", "meter", "operator"


def bs_role(bs: int) -> str:
    return f"bs{bs}"


@dataclass(frozen=True, repr=False)
class Key:
    role: str
    secret: str
    peers: dict[str, str]
    """Role → public key: of the two servers for a client, and of every client for a server."""

    @property
    def public(self) -> bytes:
        return zmq.curve_public(self.secret.encode())


def generate_keys(cells: int) -> dict[str, Key]:
    servers = [COORDINATOR, METER]
    clients = [OPERATOR, *map(bs_role, range(cells))]
    publics = {}
    secrets = {}
    for role in servers + clients:
        public, secret = zmq.curve_keypair()
        publics[role] = public.decode()
        secrets[role] = secret.decode()
    keys = {}
    for role, own_secret in secrets.items():
        peers = clients if role in servers else servers
        keys[role] = Key(role, own_secret, {peer: publics[peer] for peer in peers})
    return keys


def write_keys(folder: Path, cells: int) -> list[Path]:
    """Write ROLE.key for every role, readable by the owner alone. Keys that exist are never replaced."""
    found = sorted(folder.glob("*.key")) if folder.is_dir() else []
    if found:
        raise InputError(f"{found[0]} exists already: choose an empty folder, so that no key is lost")
    if not folder.is_dir():
        folder.mkdir(parents=True)
        folder.chmod(0o755)  # services that run as other users read their scenario beside the keys
    paths = []
    for role, key in generate_keys(cells).items():
        paths.append(folder / f"{role}.key")
        with open(paths[-1], "x", opener=lambda path, flags: os.open(path, flags, 0o600)) as file:
            json.dump({"format": FORMAT} | asdict(key), file, indent=1)
    return paths


def read_key(path: str | os.PathLike[str] | None, role: str | None = None) -> Key | None:
    """Read a key file, which must belong to `role` if that is given. No file means no key."""
    if path is None:
        return None
    try:
        # Group reading is allowed, since systemd hands credentials over that way.
        if os.stat(path).st_mode & 0o027:
            raise InputError(f"{path} is open to other users: run chmod 600 on it")
        data = json.loads(Path(path).read_bytes())
        check_format(data["format"], FORMAT, path)
        key = Key(str(data["role"]), data["secret"], data["peers"])
        needed = {OPERATOR} if key.role in (COORDINATOR, METER) else {COORDINATOR, METER}
        if needed - set(key.peers) or any(len(z85.decode(k)) != 32 for k in (key.secret, *key.peers.values())):
            raise ValueError
    except InputError:
        raise
    except OSError as error:
        raise InputError(f"cannot read the key {path}: {error.strerror}") from None
    except Exception:
        raise InputError(f"{path} is not a key file: make one with `joulebeam keygen`") from None
    if role is not None and key.role != role:
        raise InputError(f"{path} is the key of {key.role}, and this is {role}: use {role}.key")
    return key
