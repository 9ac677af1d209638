"""Whether a broker takes a new connection.

It speaks the three packets itself. aiomqtt, cut off while it connects, leaves its socket open and can swallow
the cancellation, which would keep a server from stopping.
"""

import asyncio
import secrets
import ssl
from contextlib import closing
from typing import Final

from lastgate.exchange._vocabulary.errors import BadInput
from lastgate.gateway._shared.wire.address import Address

_ANSWER_S: Final = 5
_CONNECT: Final = b"\x10"
_HEADER: Final = b"\x00\x04MQTT\x04\xc2\x00\x00"  # 3.1.1, with a login and a clean session
_ACCEPTED: Final = b"\x20\x02\x00\x00"
_DISCONNECT: Final = b"\xe0\x00"


async def refusal(address: Address) -> str | None:
    """Why it does not. A certificate that is refused here is not the broker's failing."""
    texts = map(str.encode, (secrets.token_hex(11), address.login, address.password))
    body = _HEADER + b"".join(len(text).to_bytes(2) + text for text in texts)
    more, size = divmod(len(body), 128)
    try:
        async with asyncio.timeout(_ANSWER_S):
            reader, writer = await asyncio.open_connection(*address.nodes[0], ssl=address.tls())
            with closing(writer):
                writer.write(_CONNECT + bytes([size | 128, more] if more else [size]) + body)
                if (answer := await reader.readexactly(len(_ACCEPTED))) != _ACCEPTED:
                    return f"it refuses with code {answer[-1]}"
                writer.write(_DISCONNECT)
    except (ssl.SSLCertVerificationError, BadInput):
        return None
    except (OSError, EOFError) as error:
        return str(error) or "it does not answer"
    return None
