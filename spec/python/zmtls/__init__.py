"""A reference peer for zmtls/1. Labels in brackets name the rules of ../../zmtls-1.md."""

from .link import Options
from .patterns import Publisher, Pull, Push, Reply, Request, Socket, Subscriber
from .stream import Failure, Message
from .wire import client_tls, server_tls

__all__ = [
    "Failure", "Message", "Options", "Publisher", "Pull", "Push", "Reply", "Request", "Socket",
    "Subscriber", "client_tls", "server_tls",
]
