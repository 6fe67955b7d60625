"""The encodings that PC-Axis, XML and HTML files declare."""

import codecs
import re
from contextlib import suppress

_DECLARED = (
    rb'(?m)(?:^|;)CODEPAGE\s*=\s*"([\w-]+)"',
    rb"""(?i)<(?:\?xml[^>]*encoding|meta[^>]*charset)\s*=\s*["']?([\w-]+)""",
)


def declared_encoding(data: bytes) -> str | None:
    """None if there is none, or the file was plainly saved again in another."""
    found = next(filter(None, (re.search(form, data[: 2**16]) for form in _DECLARED)), None)
    if found is None:
        return None
    with suppress(UnicodeError):
        data.decode()
        return None
    with suppress(LookupError, UnicodeError):
        name = codecs.lookup(found[1].decode()).name
        name = "cp1252" if name == "iso8859-1" else name  # which Windows means by it
        data.decode(name)
        return name
    return None
