"""The engine's CPU time for a sample under `hsmm-example`, at a young age and at a great one."""

import time

import msgspec

from wearwatch.cli.common import print_table
from wearwatch.demo.simulator import simulate_fleet
from wearwatch.engine import Engine, Group
from wearwatch.kinds import load_model

AGES = (20, 620)
TIMED = 60


def costs(models, assets):
    """Microseconds for each sample, with every asset sending one in each batch, and the size of a state."""
    fleet = simulate_fleet({"old": 2000})
    engine, seconds = Engine([Group(list(map(load_model, models)))]), []
    for sample in list(fleet.samples(fleet.assets[0]))[: AGES[-1] + TIMED]:
        batch = [msgspec.structs.replace(sample, asset=str(number)) for number in range(assets)]
        start = time.process_time()
        engine.process(batch)
        seconds.append(time.process_time() - start)
    each = [round(1e6 * sum(seconds[age : age + TIMED]) / TIMED / assets) for age in AGES]
    return *each, len(engine.state("0").track)


def main():
    cases = [(["hsmm-example"], 1), (["hsmm-example"], 50), (["hsmm-example", "recovery-example"], 50)]
    print_table(
        "CPU time for each sample, in microseconds",
        ("models", "assets in a batch", *(f"at age {age}" for age in AGES), "state, bytes"),
        [(" and ".join(models), assets, *costs(models, assets)) for models, assets in cases],
    )


if __name__ == "__main__":
    main()
