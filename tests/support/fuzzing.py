"""Seeded fuzzing: a few cases in every test run, and as many as fit into WEARWATCH_FUZZ_SECONDS where that is set."""

import contextlib
import itertools
import os
import random
import resource
import signal
import time

_SPLICES = (
    *(b"\0", b"\xff", b"\r\n", b'"', b"\\", b",", b";", b" ", b"=", b"-", b".", b"{", b"}", b"[", b"]", b":"),
    *(
        b"null",
        b"true",
        b"NaN",
        b"1e999",
        b"-0",
        b"9" * 30,
        b"\xef\xbb\xbf",
        b"\\ud800",
        b"\xff" * 4 + b"\x7f",
    ),
)


def cases(usual=300):
    """A generator of random numbers for each case. pytest shows the seed of the last if it fails."""
    first, seconds = int(os.environ.get("WEARWATCH_FUZZ_SEED", 0)), os.environ.get("WEARWATCH_FUZZ_SECONDS")
    end = time.process_time() + float(seconds or "inf")
    for seed in itertools.count(first) if seconds else range(first, first + usual):
        if time.process_time() > end:
            print(f"{seed - first:,} cases")
            return
        try:
            yield random.Random(seed)
        except GeneratorExit:
            print(f"Stopped at WEARWATCH_FUZZ_SEED={seed}")
            raise


def mutated(rng, data):
    """With a few bytes changed, cut out, repeated or spliced in."""
    data = bytearray(data)
    for _ in range(rng.choice((1, 1, 2, 3, 8))):
        start = rng.randrange(len(data) + 1)
        end = start + rng.choice((0, 1, 1, 2, 8, 64))
        changes = (b"", rng.randbytes(1), rng.choice(_SPLICES), data[start:end] * rng.choice((2, 3, 200)))
        data[start:end] = rng.choice(changes)
    return bytes(data[: rng.randrange(len(data) + 1)] if rng.random() < 0.05 else data)


class Hang(BaseException):
    """No handler of errors may swallow it."""


@contextlib.contextmanager
def bounded(cpu_seconds=10.0, megabytes=300):
    """Fails a case that hangs, or lifts the process's peak memory by so much."""

    def stop(*_):
        raise Hang

    peak, handler = _peak_megabytes(), signal.signal(signal.SIGVTALRM, stop)
    signal.setitimer(signal.ITIMER_VIRTUAL, cpu_seconds)
    try:
        yield
    finally:
        signal.setitimer(signal.ITIMER_VIRTUAL, 0)
        signal.signal(signal.SIGVTALRM, handler)
    assert _peak_megabytes() - peak < megabytes


def _peak_megabytes():
    return resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1_000
