"""All that one robot has for another, in one std_msgs/UInt8MultiArray: an access point's cost is per packet."""

from array import array
from typing import Any, NamedTuple

from dcbf_ros.wire import MessageTypes

BUNDLE_TYPE = "std_msgs/msg/UInt8MultiArray"
_LABEL = "dcbf/bundle/1/"


class Bundle(NamedTuple):
    """A serialised state message, with any serialised route and any bulletin that go with it."""

    state: bytes
    route: bytes = b""
    bulletin: str = ""


def encode_bundle(types: MessageTypes, bundle: Bundle) -> Any:
    parts = {"state": bundle.state, "route": bundle.route, "bulletin": bundle.bulletin.encode()}
    dimension = types["std_msgs/msg/MultiArrayDimension"]
    sizes = [dimension(label=_LABEL + name, size=len(part), stride=0) for name, part in parts.items() if part]
    layout = types["std_msgs/msg/MultiArrayLayout"](dim=sizes, data_offset=0)
    return types[BUNDLE_TYPE](layout=layout, data=array("B", b"".join(parts.values())))


def decode_bundle(message: Any) -> Bundle:
    """Never raises: the reader of each part checks it. A part that is absent or of another version is empty."""
    data, start, parts = bytes(message.data), 0, {}
    for part in message.layout.dim:
        parts[part.label], start = data[start : start + part.size], start + part.size
    state, route, bulletin = (parts.get(_LABEL + name, b"") for name in Bundle._fields)
    return Bundle(state, route, bulletin.decode(errors="replace"))
