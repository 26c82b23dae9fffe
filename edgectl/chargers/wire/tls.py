"""TLS as the security profiles ask: version 1.2 or later, with verified certificates."""

import hashlib
import ssl
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from edgectl.errors import InputError
from edgectl.settings.chargers import TlsSettings

# The two suites without forward secrecy are those that OCPP requires for RSA certificates.
_CIPHERS = "ECDHE+AESGCM:ECDHE+CHACHA20:AES128-GCM-SHA256:AES256-GCM-SHA384"


def server_context(tls: TlsSettings) -> ssl.SSLContext:
    context = ssl.SSLContext(ssl.PROTOCOL_TLS_SERVER)
    context.minimum_version = ssl.TLSVersion.TLSv1_2
    context.set_ciphers(_CIPHERS)
    with _reading(tls.certificate, "a certificate"):
        ssl.SSLContext(ssl.PROTOCOL_TLS_CLIENT).load_verify_locations(tls.certificate)
    with _reading(tls.key, "the certificate's key, without a passphrase,"):
        context.load_cert_chain(tls.certificate, tls.key, password="")
    if tls.client_ca:
        # Chargers with passwords share the port, so admission decides who needs a certificate.
        context.verify_mode = ssl.CERT_OPTIONAL
        with _reading(tls.client_ca, "a certificate"):
            context.load_verify_locations(tls.client_ca)
    return context


def client_context(ca: Path | None) -> ssl.SSLContext:
    if ca is None:
        return ssl.create_default_context()
    with _reading(ca, "a certificate"):
        return ssl.create_default_context(cafile=ca)


def file_digest(path: Path | None) -> bytes:
    """Tells whether a certificate file has changed under the same name."""
    if path is None:
        return b""
    with _reading(path, "a certificate"):
        return hashlib.sha256(path.read_bytes()).digest()


@contextmanager
def _reading(path: Path, what: str) -> Iterator[None]:
    try:
        yield
    except ssl.SSLError:
        cause = f"this is not {what} in PEM format"
        raise InputError(path, "", cause, "Check the file, or convert it with openssl") from None
    except OSError as error:
        cause = f"the file cannot be read ({error.strerror})"
        raise InputError(path, "", cause, "Check its path, owner and permissions") from None
