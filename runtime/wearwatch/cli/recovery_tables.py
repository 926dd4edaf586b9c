"""What `plan repair` prints."""

from typing import TYPE_CHECKING

import msgspec

from wearwatch.cli import common
from wearwatch.decisions.policy import MaintenancePolicy
from wearwatch.messages import Action, Health
from wearwatch.units import amount, spoken

if TYPE_CHECKING:
    from wearwatch.decisions.recovery.outcome import Prospect

FRACTION = "fraction of life when new"


def print_prospect(prospect: "Prospect", policy: MaintenancePolicy) -> None:
    life, repair, replace = prospect.life_after, prospect.repair, prospect.replace
    assert life and repair and replace
    rows = [
        (name, own.mean, own.p05, own.p50, own.p95)
        for name, own in (("recovery", prospect.recovery), ("life after", life))
    ]
    common.print_table(f"After a repair now (unit: {life.unit})", ("", "mean", "5%", "50%", "95%"), rows)
    options: list[tuple[object, ...]] = [
        (f"{name} now", own.life_gained, own.cost, own.cost_per_life, own.extra_cost)
        for name, own in (("repair", repair), ("replace", replace))
    ]
    if prospect.due_in:
        options.append((f"wait, then {prospect.when_due}", None, None, None, 0))
    if prospect.choice:
        options.append(("run to failure", None, None, None, prospect.run_to_failure_cost))
    common.print_table(
        None, ("", "life gained", "cost", "cost per unit gained", "extra cost in the long run"), options
    )
    common.say_wrapped(
        f"Once work is due, a repair is the better buy if it costs less than {prospect.break_even_cost:g}. A failure "
        f"is taken to cost {policy.failure_cost:g} (--failure-cost)."
    )
    common.say_wrapped(_choice(prospect, life.unit))


def _choice(prospect: "Prospect", unit: str) -> str:
    work, due_in = prospect.when_due, prospect.due_in
    if prospect.choice is None:
        return "Pass --repair-cost and --replacement-cost for a choice."
    gains = prospect.repair is not None and prospect.repair.life_gained > 0
    why = " A repair may not outlast the lead time." if gains and prospect.saving is None else ""
    if due_in is None:
        return f"Choice: keep running. No work pays before the asset fails; {work} it then.{why}"
    wait = f"{spoken(due_in)} of a new asset's life" if unit == FRACTION else amount(due_in, unit)
    if prospect.choice is Action.KEEP_RUNNING:
        return f"Choice: keep running. Do nothing yet: it is cheapest to {work} after {wait}.{why}"
    when = f"Do it within {wait}, as late as you can." if due_in else "Do it now."
    return f"Choice: {work}. {when}{why}"


def print_fleet(healths: list[Health], unit: str, as_json: bool) -> None:
    if as_json:
        assets = [
            {"asset": own.asset, "age": own.age, "status": own.status, "rul": own.rul}
            | msgspec.structs.asdict(own.sections["repair"])
            for own in healths
        ]
        common.print_json({"assets": assets})
        return
    common.print_table(
        f"Unit: {unit}. A + means 'at least'. The costs are what work done now adds in the long run.",
        (
            "asset",
            "age",
            "status",
            "life now",
            "after a repair",
            "90% interval",
            "repair",
            "replace",
            "choice",
        ),
        [(own.asset, own.age, own.status.value, *_cells(own)) for own in healths],
    )


def _cells(health: Health) -> tuple[object, ...]:
    prospect: Prospect = health.sections["repair"]
    life, choice = prospect.life_after, prospect.choice and prospect.choice.replace("_", " ")
    if not (life and health.rul and prospect.repair and prospect.replace):
        return (None,) * 6
    if prospect.choice is Action.KEEP_RUNNING:
        choice = f"{choice}, {prospect.when_due} later"
    elif choice:
        choice += f" within {spoken(prospect.due_in)}" if prospect.due_in else " now"
    now, after = (spoken(own) + "+" * life.capped for own in (health.rul.mean, life.mean))
    interval = f"{spoken(life.p05)} to {spoken(life.p95)}"
    return now, after, interval, prospect.repair.extra_cost, prospect.replace.extra_cost, choice
