"""Synthetic signed meter values in the shape of OCMF. Nothing can verify their signatures."""

import base64
import hashlib
import json

VENDOR_ID = "org.example.simulated"
# Longer than the 2,500 characters that OCPP 2.0.1's schema allows, as real ones can be.
_SIGNATURE_BYTES = 1024


def public_key(charger: str) -> str:
    return hashlib.shake_128(charger.encode()).hexdigest(91).upper()


def signed_reading(charger: str, context: str, timestamp: str, wh: float) -> str:
    """A signed value with a non-ASCII letter, quotes and a slash, which careless relays alter."""
    reading = {"TM": timestamp, "TX": "B" if "Begin" in context else "E", "RV": wh, "RU": "Wh"}
    data = {"FV": "1.0", "GI": "Zähler 1/1", "GS": charger, "RD": [reading]}
    body = json.dumps(data, ensure_ascii=False, separators=(",", ":"))
    signature = hashlib.shake_128(body.encode()).hexdigest(_SIGNATURE_BYTES).upper()
    return f'OCMF|{body}|{{"SD":"{signature}"}}'


def in_base64(text: str) -> str:
    return base64.b64encode(text.encode()).decode()
