"""Where Alpaca is, and the keys to it. None of that is ever shown."""

import ipaddress
import re
from collections.abc import Mapping
from contextlib import suppress
from dataclasses import dataclass
from urllib.parse import quote, urlsplit

from robustpairs.errors import RobustPairsError

KEY_ID, SECRET_KEY, BASE_URL = "APCA_API_KEY_ID", "APCA_API_SECRET_KEY", "APCA_API_BASE_URL"
PAPER_HOST = "paper-api.alpaca.markets"
_HIDDEN = "[hidden]"


class AlpacaError(RobustPairsError):
    """Alpaca cannot be reached, or its reply cannot be used. The message has no key and no address."""


@dataclass(frozen=True, repr=False)
class Address:
    """A server and its keys. `prefix` is any path that comes before /v2."""

    host: str
    port: int
    prefix: str
    is_secure: bool
    key_id: str
    secret_key: str

    @classmethod
    def from_environment(cls, environment: Mapping[str, str]) -> "Address":
        """Read Alpaca's usual variables. With no address, it is that of paper accounts."""
        for name in (KEY_ID, SECRET_KEY):
            _check_key(environment, name)
        address = cls._parse(environment)
        if address is None:
            raise AlpacaError(
                f"{BASE_URL} is not an address that begins with https:// and has no password or query. "
                "Unset it to use a paper account."
            )
        if not address.is_secure and not address.is_loopback:
            raise AlpacaError(
                f"{BASE_URL} begins with http://, which would send your keys in the clear. Use https://."
            )
        return address

    @classmethod
    def _parse(cls, environment: Mapping[str, str]) -> "Address | None":
        """Split the base URL into its parts. Return None unless it is a plain http or https address."""
        url = environment.get(BASE_URL, "").strip() or f"https://{PAPER_HOST}"
        if not re.fullmatch(r"(?ai)https?://[\w.:\[\]-]+(?:/[\w./-]*)?", url):
            return None
        with suppress(ValueError):  # Its message would quote the address.
            parts = urlsplit(url)
            is_secure = parts.scheme == "https"
            if parts.hostname:
                return cls(
                    parts.hostname,
                    parts.port or (443 if is_secure else 80),
                    parts.path.rstrip("/").removesuffix("/v2"),  # Alpaca's own pages give it with /v2.
                    is_secure,
                    environment[KEY_ID].strip(),
                    environment[SECRET_KEY].strip(),
                )
        return None

    @property
    def is_loopback(self) -> bool:
        with suppress(ValueError):
            return ipaddress.ip_address(self.host).is_loopback
        return self.host == "localhost"

    @property
    def is_live(self) -> bool:
        """Whether it may trade real money, as any address may but the paper one and this machine's."""
        return self.host != PAPER_HOST and not self.is_loopback

    def redacted(self, text: str, shortest: int = 1) -> str:
        """Replace any key or address that a server's text echoes, unless it is shorter than `shortest`."""
        secrets = {self.key_id, self.secret_key, f"{self.host}:{self.port}", self.host, self.prefix}
        secrets |= {quote(secret, safe="") for secret in secrets}
        for secret in sorted(secrets, key=len, reverse=True):
            if len(secret) >= shortest and secret.lower() in text.lower():
                text = re.sub(re.escape(secret), _HIDDEN, text, flags=re.IGNORECASE)
        return text


def _check_key(environment: Mapping[str, str], name: str) -> None:
    if not environment.get(name, "").strip():
        raise AlpacaError(
            f"{name} is not set. Make keys for a paper account on Alpaca's dashboard, and set {KEY_ID} and "
            f"{SECRET_KEY} to them."
        )
    if not re.fullmatch(r"[!-~]+", environment[name].strip()):
        raise AlpacaError(f"{name} has a space or a character that no key has. Copy it again.")
