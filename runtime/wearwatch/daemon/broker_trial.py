"""What `check` tries at the broker. An access list may drop a message silently, so each must come back."""

import contextlib
import secrets
import time
from collections.abc import Callable

from wearwatch.broker import Broker
from wearwatch.config import Config
from wearwatch.daemon.dialer import Dialer
from wearwatch.daemon.link import Link, LinkError
from wearwatch.daemon.terms import refused
from wearwatch.daemon.wire import Message
from wearwatch.errors import RunError
from wearwatch.messages import AlertKind
from wearwatch.topics import render, unshared

# An empty message with this for the asset's name is a trial, which a daemon passes over.
TRIAL_ASSET = "_check"
_ROOMY_BYTES = 8_192


def try_broker(config: Config, broker: Broker, patience: float) -> list[str]:
    """Returns cautions. Raises `RunError` for what would lose messages."""
    own_topic = render(config.topics.synced, id=config.id or "check")
    # Joining a $share group would take messages away from the daemons.
    filters = [*map(unshared, config.router().filters), own_topic]
    dialer = Dialer(broker, f"wearwatch-tool-{secrets.token_hex(4)}", filters, None, is_lasting=False)
    try:
        link = dialer.connect()
    except LinkError as error:
        raise RunError(f"The broker at {broker} cannot be reached: {error}.") from error
    trial = _Trial(link, patience)
    try:
        trial.try_own_topic(own_topic)
        if not link.terms.problems():
            trial.try_outputs(config)
            trial.try_inputs(config)
    except LinkError as error:
        trial.faults.append(f"On {trial.step}, {error}. Check its access list and its limits.")
    finally:
        link.close(cleanly=True)
    if faults := [*(own.message for own in link.terms.problems()), *trial.faults]:
        raise RunError(f"The broker at {broker} will not do. {' '.join(faults)}")
    if link.terms.packet_bytes < _ROOMY_BYTES:
        trial.cautions.append(
            f"what exceeds its {link.terms.packet_bytes:,} bytes a packet will be shortened"
        )
    return trial.cautions


class _Trial:
    def __init__(self, link: Link, patience: float) -> None:
        self.faults: list[str] = []
        self.cautions: list[str] = []
        self.step = ""
        self._link, self._patience = link, patience
        self._heard: dict[bytes, Message | None] = {}  # The latest on each topic that is tried.
        self._answers: dict[int, bool] = {}

    def try_own_topic(self, topic: str) -> None:
        link, token = self._link, secrets.token_hex(8).encode()
        if link.terms.problems():
            return
        if not (self._is_taken(topic, token) and self._comes_back(topic, token)):
            self.faults.append(f"It did not pass on a message to {topic}. Allow that in its access list.")
            return
        self._is_taken(topic, token, retain=True)
        link.subscribe([topic])
        link.terms.retains = self._comes_back(topic, token, retained=True)
        self._is_taken(topic, b"", retain=True)

    def try_outputs(self, config: Config) -> None:
        topics = [render(config.topics.health, asset=TRIAL_ASSET)]
        topics += [render(config.topics.alerts, asset=TRIAL_ASSET, kind=kind) for kind in AlertKind]
        if not self._link.speaks_5:
            self.step = f"a subscription to {topics[0]}"
            self._link.subscribe(topics)
        # A daemon with a part of the fleet may rightly be allowed that part's topics alone.
        found = self.cautions if config.topics.filters else self.faults
        for topic in topics:
            if not self._is_taken(topic):
                found.append(refused(topic).message)
                return
            if not (self._link.speaks_5 or self._comes_back(topic)):
                found.append(
                    f"A message to {topic} did not come back. Allow writing there in its access list, and "
                    "reading too, since MQTT 3.1.1 reports no refusal."
                )
                return

    def try_inputs(self, config: Config) -> None:
        """Only a user who may write there can find out whether it may read."""
        router, untried = config.router(), dict(config.topics.inputs)
        with contextlib.suppress(LinkError):  # Some brokers hang up on a message that they refuse.
            for name, template in config.topics.inputs.items():
                topic = render(template.replace("+", TRIAL_ASSET), asset=TRIAL_ASSET, sensor=TRIAL_ASSET)
                if self._link.speaks_5 and router.route(topic.encode()) and self._is_taken(topic):
                    del untried[name]
                    if not self._comes_back(topic):
                        self.faults.append(refused(template, "to pass on").message)
                        return
        if untried:
            self.cautions.append(f"whether it passes on {', '.join(untried)} could not be tried")

    def _is_taken(self, topic: str, payload: bytes = b"", *, retain: bool = False) -> bool:
        self.step, self._heard[topic.encode()] = f"a {'retained ' * retain}message to {topic}", None
        packet_id = self._link.deliver(topic, payload, retain=retain)
        return self._wait(lambda: packet_id in self._answers) and self._answers[packet_id]

    def _comes_back(self, topic: str, payload: bytes = b"", *, retained: bool = False) -> bool:
        def is_back() -> bool:
            message = self._heard[topic.encode()]
            return message is not None and message.payload == payload and message.retained >= retained

        return self._wait(is_back)

    def _wait(self, is_done: Callable[[], bool]) -> bool:
        deadline = time.monotonic() + self._patience
        while not is_done() and time.monotonic() < deadline:
            messages = self._link.receive(0.1)
            self._link.acknowledge(messages)
            self._answers |= self._link.take_answers()
            for message in messages:
                if message.topic in self._heard:
                    self._heard[message.topic] = message
                if is_done():
                    return True
        return is_done()
