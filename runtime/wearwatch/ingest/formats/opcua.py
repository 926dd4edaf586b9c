"""OPC UA PubSub in JSON (OPC 10000-14, "JSON message mapping"), with or without the network message's header.

A field may be bare, a Variant or a DataValue. Those are nested readings like any other.
"""

from datetime import tzinfo
from typing import Any

from wearwatch.ingest import payloads
from wearwatch.ingest.formats import nested
from wearwatch.ingest.formats.frame import Extent, Frame, check_count

_EXAMPLE = '{"DataSetWriterId": 1, "Payload": {"s2": 641.8}}'
_SENDER = ("publisherid", "writergroupname", "datasetwriterid", "datasetwritername")
_HEADER = frozenset((*_SENDER, "sequencenumber", "metadataversion", "minorversion", "status", "timestamp"))
_NO_TIME = "0001-01-01"


def fits(item: dict[str, Any]) -> bool:
    if _type(item).startswith("ua-") or ("messages" in item and "messageid" in item):
        return True
    if "messages" in item:
        return all(isinstance(own, dict) and "Payload" in own for own in _listed(item["messages"]))
    has_writer = "datasetwriterid" in item or "datasetwritername" in item
    return has_writer and ("payload" in item or item.keys() <= _HEADER)


def frames(item: dict[str, Any], zone: tzinfo) -> list[Frame]:
    """Keep-alives and metadata give none."""
    if "messages" not in item:
        return _data_set(item, zone)
    header = {key: item[key] for key in _SENDER if key in item}
    check_count(len(_listed(item["messages"])))
    found = []
    for message in _listed(item["messages"]):
        own = payloads.fields(message, _EXAMPLE)
        has_header = "payload" in own or _type(own).startswith("ua-") or own.keys() <= _HEADER
        found += _data_set(header | (own if has_header else {"payload": own}), zone)
    return found


def _data_set(message: dict[str, Any], zone: tzinfo) -> list[Frame]:
    if not message.get("payload"):
        return []
    members = payloads.fields(message["payload"], _EXAMPLE)
    if (status := message.get("status")) is not None:
        if 0 < (code := payloads.number(status)) < 1 << 16:  # As in UADP, only the upper half of the code.
            status = int(code) << 16
        members[nested.ENVELOPE] = {"statuscode": status}
    stamp = message.get("timestamp")
    ts = None if str(stamp).startswith(_NO_TIME) else payloads.instant(stamp, zone)
    sender = {key: name for key in _SENDER if (name := payloads.name(message, key))}
    extent = Extent.CHANGES if _type(message) == "ua-deltaframe" else Extent.PIECE
    labels = sender | {"payload": members}
    return [Frame(members, ts, labels, ".".join(sender.values()), extent, is_remembered=True)]


def _type(message: dict[str, Any]) -> str:
    kind = message.get("messagetype")
    return kind.casefold() if isinstance(kind, str) else ""


def _listed(messages: object) -> list[Any]:
    return messages if isinstance(messages, list) else [messages]
