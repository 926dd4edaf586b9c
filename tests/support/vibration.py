"""A simulated motor bearing: unbalance, noise, and a resonance that each impact rings."""

import base64

import numpy as np

RATE, POINTS, RPM = 12_000, 3_000, 1_797.0
ORDERS = {"inner": 5.415, "outer": 3.585, "ball": 4.714}
ORDERS_OPTION = ("--orders", "inner=5.415,outer=3.585,ball=4.714")


def snapshot(rng, impacts=0.0, *, fault="outer", rpm=RPM, rate=RATE, points=POINTS):
    t, shaft = np.arange(points) / rate + rng.uniform(), rpm / 60
    since = t % (1 / (ORDERS[fault] * shaft))
    ringing = np.exp(-900 * since) * np.sin(2 * np.pi * 3_100 * since)
    load = 1 + 0.5 * np.cos(2 * np.pi * shaft * t) * (fault == "inner")
    unbalance = 0.03 * (rpm / RPM) ** 2 * np.sin(2 * np.pi * shaft * t)
    gain = np.exp(0.05 * rng.standard_normal())
    return (gain * (unbalance + 0.05 * rng.standard_normal(points)) + impacts * load * ringing).astype(
        np.float32
    )


def life(rng, impacts, first_age=1):
    """The arrays of an .npz file, with a snapshot for each of `impacts` and a speed that varies."""
    rpm = rng.uniform(1_500, 1_800, len(impacts)).round()
    rpm[:2] = 1_500, 1_800
    return {
        "rate": RATE,
        "age": np.arange(len(impacts)) + first_age,
        "rpm": rpm,
        "temperature": (50 + rng.standard_normal(len(impacts))).round(2),
        "drive_end": np.array(
            [snapshot(rng, own, rpm=speed) for own, speed in zip(impacts, rpm, strict=True)]
        ),
    }


def as_numbers(points, rate=RATE):
    return {"rate": rate, "samples": points.tolist()}


def as_base64(points, rate=RATE):
    return {"rate": rate, "dtype": points.dtype.name, "base64": base64.b64encode(points.tobytes()).decode()}
