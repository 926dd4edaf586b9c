"""Alerts in the structured JSON form of CloudEvents 1.0."""

import msgspec

from wearwatch.messages import Alert


class CloudEvent(msgspec.Struct, frozen=True, kw_only=True, omit_defaults=True):
    specversion: str
    id: str  # Of this change of the alert, and the same when it is delivered again.
    source: str
    type: str
    subject: str
    time: str | None = None
    datacontenttype: str
    data: Alert


def as_cloud_event(payload: bytes, source: str) -> bytes:
    alert = msgspec.json.decode(payload, type=Alert)
    event = CloudEvent(
        specversion="1.0",
        id=f"{alert.id}-{alert.revision}",
        source=source,
        type=f"wearwatch.alert.{alert.kind}",
        subject=alert.asset,
        time=alert.ts,
        datacontenttype="application/json",
        data=alert,
    )
    return msgspec.json.encode(event)


def decode_alert(payload: bytes) -> Alert:
    """With or without an envelope."""
    try:
        return msgspec.json.decode(payload, type=Alert)
    except msgspec.ValidationError:
        return msgspec.json.decode(payload, type=CloudEvent).data
