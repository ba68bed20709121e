"""An authenticator app, written from RFC 6238 and with no library, to check Flexclear's against."""

import base64
import hmac
import re


def code_at(key, time):
    counter = int(time.timestamp()) // 30
    mac = hmac.digest(base64.b32decode(key.replace(" ", "")), counter.to_bytes(8), "sha1")
    offset = mac[-1] & 15
    return f"{int.from_bytes(mac[offset : offset + 4]) % 2**31 % 10**6:06}"


def key_in(text):
    return re.search(r"(?:[A-Z2-7]{4} ){7}[A-Z2-7]{4}", text)[0]


def recovery_codes_in(text):
    return re.findall(r"\b(?:[0-9a-f]{5}-){3}[0-9a-f]{5}\b", text)
