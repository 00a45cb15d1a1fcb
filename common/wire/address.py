"""Addresses: HOST:PORT, where the host is a name, an IPv4 address, or an IPv6 address in brackets."""

import ipaddress
import re
import socket
from dataclasses import dataclass

from ..checks.errors import InputError

_FORM = re.compile(r"(?:tcp://)?(?:\[([0-9A-Fa-f:.]+(?:%\w+)?)\]|([\w.*-]+)):([0-9]{1,5})")


@dataclass(frozen=True)
class Address:
    host: str
    port: int

    @classmethod
    def parse(cls, text: str) -> "Address":
        match = _FORM.fullmatch(str(text).strip())
        if not match or int(match[3]) > 65535:
            raise InputError(f"'{text}' is not an address: write HOST:PORT, such as 127.0.0.1:5555 or [::1]:5555")
        return cls(match[1] or match[2], int(match[3]))

    def __str__(self) -> str:
        return f"[{self.host}]:{self.port}" if ":" in self.host else f"{self.host}:{self.port}"

    def resolve(self) -> "list[Address]":
        """Every numeric address of the host. ZeroMQ alone would try just one. Raises OSError."""
        try:
            found = socket.getaddrinfo(self.host, None, type=socket.SOCK_STREAM)
        except UnicodeError as error:
            raise OSError(0, str(error)) from None
        hosts = [self.host] if "%" in self.host else dict.fromkeys(str(entry[4][0]) for entry in found)
        return [Address(host, self.port) for host in hosts]

    @property
    def is_loopback(self) -> bool:
        return self.is_numeric and ipaddress.ip_address(self.host).is_loopback

    @property
    def is_numeric(self) -> bool:
        try:
            ipaddress.ip_address(self.host)
        except ValueError:
            return False
        return True
