"""Field types that several groups of settings share."""

import ssl
from pathlib import Path
from typing import Annotated
from urllib.parse import urlsplit

from pydantic import AfterValidator, FilePath


def _web_address(url: str) -> str:
    url = url.strip()
    try:
        parts = urlsplit(url)
        valid = parts.scheme in ("http", "https") and parts.hostname and parts.port != 0
    except ValueError:
        valid = False
    if not valid or any(character.isspace() for character in parts.netloc):
        raise ValueError("must be an address that starts with https:// or http://")
    if parts.username or parts.password:
        raise ValueError("must not hold a user name or password")
    return url


def _holds_certificates(file: Path) -> Path:
    try:
        ssl.SSLContext(ssl.PROTOCOL_TLS_CLIENT).load_verify_locations(file)
    except OSError:
        raise ValueError("must be a readable PEM file of certificates") from None
    return file


WebAddress = Annotated[str, AfterValidator(_web_address)]
CaFile = Annotated[FilePath, AfterValidator(_holds_certificates)]
