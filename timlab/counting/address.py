"""Where the app is listening, and how a phone can get there."""

import json
import os
import socket
from ipaddress import ip_address
from typing import NamedTuple
from urllib.parse import urlencode

import psutil

_VARIABLE = "TIMLAB_ADDRESS"
_EVERY_INTERFACE = {"0.0.0.0": "127.0.0.1", "": "127.0.0.1", "::": "::1"}
# Containers, virtual machines and VPNs, which a phone on the same Wi-Fi is unlikely to reach.
_VIRTUAL = ("br-", "docker", "tailscale", "tun", "utun", "vbox", "veth", "virbr", "vmnet", "wg")


class Address(NamedTuple):
    host: str
    port: int
    token: str

    def link(self, path: str = "/") -> str:
        return f"{path}?{urlencode({'token': self.token})}" if self.token else path

    def local_url(self) -> str:
        return self._url(_EVERY_INTERFACE.get(self.host, self.host), "/")

    def phone_urls(self, path: str = "/") -> list[str]:
        """The likeliest first. There is none if only this computer can connect."""
        if self.host in _EVERY_INTERFACE:
            hosts = _own_hosts(socket.AF_INET6 if self.host == "::" else socket.AF_INET)
        else:
            hosts = [] if _is_loopback(self.host) else [self.host]
        return [self._url(host, path) for host in hosts]

    def _url(self, host: str, path: str) -> str:
        host = f"[{host}]" if ":" in host else host
        return f"http://{host}:{self.port}{self.link(path)}"

    def tell_kernels(self) -> None:
        os.environ[_VARIABLE] = json.dumps(self)


def app_address() -> Address | None:
    """In a kernel that `timlab app` started, the app's address."""
    told = os.environ.get(_VARIABLE)
    return Address(*json.loads(told)) if told else None


def _is_loopback(host: str) -> bool:
    try:
        return ip_address(host).is_loopback
    except ValueError:
        return host == "localhost"


def _own_hosts(family: socket.AddressFamily) -> list[str]:
    """Read from the system's table of interfaces, so nothing is sent."""
    states, found = psutil.net_if_stats(), []
    for name, addresses in psutil.net_if_addrs().items():
        if name not in states or not states[name].isup:
            continue
        for address in addresses:
            if address.family == family:
                own = ip_address(address.address)
                if not own.is_loopback and not own.is_link_local:
                    is_virtual = name.casefold().startswith(_VIRTUAL)
                    found.append((is_virtual, not own.is_private, str(own)))
    return [host for *_, host in sorted(found)]
