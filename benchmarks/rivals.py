"""What the daemon is measured against, as a program: `python -m benchmarks.rivals PORT [MODEL]`.

With no model it only receives and parses. With one, it is what an engineer would write: paho, `json`,
one call of ONNX Runtime and one publish for each message, with nothing kept on disk and no alarms.
"""

import json
import os
import sys

os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")

import numpy as np

from benchmarks.rig import SYNC, SYNCED
from wearwatch.broker import Broker
from wearwatch.demo.stage import LOOPBACK
from wearwatch.kinds import load_model


def main(port: str, model_name: str | None = None) -> None:
    model, states = model_name and load_model(model_name).logic, {}

    def on_message(client, _data, message):
        if message.topic == SYNC:
            client.publish(SYNCED, message.payload)
            return
        sent = json.loads(message.payload)
        if not model:
            return
        asset, samples = message.topic.split("/")[1], sent if isinstance(sent, list) else [sent]
        if asset not in states:
            states[asset] = model.new_state()[None]
        features = [
            model.advance(
                states[asset],
                np.array([own["age"]], float),
                np.array([[own["values"][name] for name in model.inputs]]),
            )
            for own in samples
        ]
        life = model.assess(np.concatenate(features)).life
        health = {
            "asset": asset,
            "age": samples[-1]["age"],
            "mean": life.mean[-1],
            "p05": life.quantile(0.05)[-1],
        }
        client.publish(f"wearwatch/{asset}/health", json.dumps(health), retain=True)

    client = Broker(LOOPBACK, int(port)).new_client("rival")
    client.on_message = on_message
    client.connect(LOOPBACK, int(port), keepalive=600)
    client.subscribe([("wearwatch/+/sensors", 1), (SYNC, 1)])
    client.loop_forever()


if __name__ == "__main__":
    main(*sys.argv[1:])
