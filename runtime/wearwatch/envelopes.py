"""Alerts in the structured JSON form of CloudEvents 1.0."""

import msgspec

from wearwatch.messages import Alert

CLOUD_EVENT_TYPE = "application/cloudevents+json; charset=utf-8"  # The Content Type, in MQTT 5.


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
    # The alert's own bytes, so that one that was shortened stays so.
    return msgspec.json.encode(msgspec.structs.replace(event, data=msgspec.Raw(payload)))


def decode_alert(payload: bytes) -> Alert:
    """With or without an envelope."""
    try:
        return msgspec.json.decode(payload, type=Alert)
    except msgspec.ValidationError:
        return msgspec.json.decode(payload, type=CloudEvent).data
