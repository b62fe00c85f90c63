"""A server's address, and plain words for why it cannot be reached."""

import socket
from urllib.parse import urlsplit

from asyncua import ua


def check_endpoint(endpoint: str) -> str:
    parts = urlsplit(endpoint)
    if "@" in parts.netloc:
        raise ValueError("must hold no user name or password; use username and password_file")
    if parts.scheme != "opc.tcp" or not parts.hostname or not parts.port:
        raise ValueError(f'"{endpoint}" is not of the form "opc.tcp://HOST:PORT"')
    return endpoint


def address_of(endpoint: str) -> tuple[str | None, int | None, str]:
    """The same for two ways of writing one endpoint."""
    parts = urlsplit(endpoint)
    return "127.0.0.1" if parts.hostname == "localhost" else parts.hostname, parts.port, parts.path.strip("/")


def explain(error: BaseException) -> str:
    match error:
        case ConnectionRefusedError():
            return "nothing listens there. Check the address, the port and that the server runs."
        case socket.gaierror():
            return "the host name is unknown."
        case TimeoutError():
            return "no answer within response_time. Check the network and any firewall."
        case ua.UaStatusCodeError():
            status = ua.StatusCode(error.code)
            return f"the server answered {status.name}. {status.doc}"
        case AssertionError():  # asyncua's answer to a fault in place of a channel
            return "the server would not open a secure channel."
        case _:
            return f"{str(error).rstrip('.') or type(error).__name__}."
