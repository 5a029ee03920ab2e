"""Whether the connection to a Dask scheduler is safe. Dask's own configuration holds the certificates."""

from __future__ import annotations

import ipaddress
from urllib.parse import urlsplit

import dask
from distributed.comm.addressing import parse_address

from asktell.errors import AskTellError

_UNENCRYPTED = ("tcp", "ws", "ucx")
_SET_UP = 'as the manual shows under "On Dask"'


def is_exposed(address: str) -> bool:
    """Tell whether the connection crosses a network unencrypted, without the user's express permission."""
    if dask.config.get("distributed.comm.require-encryption") is False:  # by default it is None
        return False
    scheme, location = parse_address(address)
    return scheme in _UNENCRYPTED and not _is_loopback(location)


def exposure_of(address: str) -> str:
    return (
        f"The Dask scheduler at {address} does not use TLS, so anyone on its network can read the simulator's files, "
        f"change its results and run code on the workers. Start the cluster with TLS, {_SET_UP}. If nobody else can "
        "reach that network, set DASK_DISTRIBUTED__COMM__REQUIRE_ENCRYPTION=False."
    )


def check_security(address: str) -> None:
    """Refuse to join a scheduler over an exposed connection, or without the certificate that it will ask for."""
    if is_exposed(address):
        raise AskTellError(exposure_of(address))
    has_certificate = all(dask.config.get(f"distributed.comm.tls.{key}") for key in ("ca-file", "client.cert"))
    if _is_tls(address) and not has_certificate and not dask.config.get("distributed.client.security-loader"):
        raise AskTellError(
            f"{address} uses TLS, but Dask's configuration names no certificate. Set DASK_CONFIG {_SET_UP}."
        )


def how_to_connect(address: str) -> str:
    start = "Start one with `dask scheduler`, and give the address that it prints"
    if _is_tls(address):
        return f"{start}. Check that DASK_CONFIG names the same certificate here as there."
    return f"{start}, which begins with tls:// if it uses TLS."


def _is_tls(address: str) -> bool:
    return parse_address(address)[0] == "tls"


def _is_loopback(location: str) -> bool:
    try:
        host = urlsplit(f"//{location}").hostname or ""
        return host == "localhost" or ipaddress.ip_address(host).is_loopback
    except ValueError:  # the name of a host
        return False
