"""Restrict webhooks to public addresses, so that no participant can reach the host's network."""

import socket
from collections.abc import Sequence
from contextlib import suppress
from ipaddress import IPv4Address, IPv4Network, IPv6Address, IPv6Network, ip_address

import httpx
import idna

Address = IPv4Address | IPv6Address
Networks = Sequence[IPv4Network | IPv6Network]

REFUSAL = (
    "leads to a private or loopback address; use a public one, or ask the operator to allow it"
)
_CARRY_IPV4 = (IPv6Network("64:ff9b::/96"), IPv6Network("::/96"))


def is_permitted(address: Address, allowed: Networks) -> bool:
    """Return whether an address is public, or in a network that the operator allows."""
    if any(address in network for network in allowed):
        return True
    if isinstance(address, IPv6Address):
        if inner := address.ipv4_mapped or address.sixtofour:
            return is_permitted(inner, allowed)
        if any(address in network for network in _CARRY_IPV4):
            return is_permitted(IPv4Address(int(address) & 0xFFFFFFFF), ())
        if address.is_site_local:
            return False
    return address.is_global and not (address.is_multicast or address.is_reserved)


def url_fault(url: str, allowed: Networks) -> str | None:
    """Return what is wrong with a webhook's URL, as far as that shows without a DNS lookup."""
    try:
        parsed = httpx.URL(url)
    except httpx.InvalidURL:
        return "is no URL; write it like https://example.org/hook"
    host, has_port = host_of(parsed), parsed.port is None or 0 < parsed.port <= 65535
    if parsed.scheme not in ("http", "https") or not host or not has_port:
        return "give an http or https URL, like https://example.org/hook"
    if not _is_well_formed(host):
        return "its host name has a part that is empty, too long or no valid xn-- form; check it"
    if parsed.userinfo:
        return "leave the name and password out; verify the signature instead"
    address = _written_address(host.rstrip("."))
    return REFUSAL if address and not is_permitted(address, allowed) else None


def host_of(url: httpx.URL) -> str:
    """Return the host in ASCII. Decoding and encoding it again could give a different host."""
    return url.raw_host.decode()


def resolve(host: str) -> list[Address]:
    """Return a host's IP addresses."""
    found = socket.getaddrinfo(host, None, type=socket.SOCK_STREAM)
    return list(dict.fromkeys(ip_address(each[4][0]) for each in found))


def _is_well_formed(host: str) -> bool:
    try:
        host.encode("idna")
        return all(idna.decode(part) for part in host.split(".") if part.startswith("xn--"))
    except UnicodeError:
        return False


def _written_address(host: str) -> Address | None:
    if host == "localhost" or host.endswith(".localhost"):
        return IPv4Address("127.0.0.1")
    with suppress(ValueError):
        return ip_address(host)
    with suppress(OSError):  # It also knows the old spellings, such as 127.1 and 2130706433.
        return IPv4Address(socket.inet_aton(host))
    return None
