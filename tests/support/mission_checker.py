"""The rules of a plan, written out again on plain dictionaries. It imports nothing from wearwatch."""

import math
from itertools import combinations, product


def figure(value, scenario, default):
    return value.get(scenario["name"], default) if isinstance(value, dict) else value


def segments_of(spec):
    """By (mission, segment), each with its share of the penalty."""
    return {
        (mission["name"], segment["name"]): segment
        | {"penalty": mission["penalty"] * segment["length"] / sum(s["length"] for s in mission["segments"])}
        for mission in spec["mission"]
        for segment in mission["segments"]
    }


def overlap(windows):
    return any(a[0] < b[1] - 1e-9 and b[0] < a[1] - 1e-9 for a, b in combinations(windows, 2))


def timetable_faults(asset, segments, visits):
    windows = [*(segment["window"] for segment in segments), *visits]
    if overlap(windows):
        yield "does two things at once"
    if any(window[0] < asset.get("available_from", 0) for window in windows):
        yield "is not available yet"
    if any(set(segment.get("requires", ())) - set(asset.get("certifications", ())) for segment in segments):
        yield "lacks a certification"


def flying_faults(spec, scenario, asset, segments, visits):
    yield from timetable_faults(asset, segments, visits)
    life, wear = figure(asset["remaining_life"], scenario, None), 0
    steps = [(segment["window"][0], segment) for segment in segments] + [(visit[0], None) for visit in visits]
    for _, segment in sorted(steps, key=lambda step: step[0]):
        if segment is None:
            life, wear = figure(spec["maintenance"]["restores_to"], scenario, None), 0
            continue
        life -= segment["length"]
        margin = figure(segment.get("margin", 0), scenario, 0)
        if segment.get("high_thrust"):
            margin += scenario.get("high_thrust_margin", 0)
            wear += scenario.get("high_thrust_wear", 0)
        if life < margin - 1e-6:
            yield "runs out of life"
        if wear > figure(asset.get("wear_limit", {}), scenario, math.inf):
            yield "passes its wear limit"


def workshop_faults(scenario, visits):
    """`visits` are (asset, window)."""
    if sum(asset.get("spares_needed", 1) for asset, _ in visits) > scenario.get("spares", math.inf):
        yield "too few spares"
    for _, (time, _) in visits:
        at_work = sum(asset.get("crews_needed", 1) for asset, (start, end) in visits if start <= time < end)
        if at_work > scenario.get("crews", math.inf):
            yield "too few crews"


def flying_cost(spec, scenario, segments, assigned, flown):
    costs = spec["costs"]
    rate = scenario.get("per_cycle", costs["per_cycle"])
    return costs["abort"] * (len(assigned) - len(flown)) + sum(
        rate * segment["length"] if key in flown else segment["penalty"] for key, segment in segments.items()
    )


def faults_of(spec, plan):
    """Every broken constraint and every wrong figure of a plan's JSON."""
    segments, assets = segments_of(spec), {asset["name"]: asset for asset in spec["asset"]}
    rows = [((row["mission"], row["segment"]), row) for row in plan["assignments"]]
    faults = ["a segment is assigned twice"] * (len(dict(rows)) < len(rows))
    booked = [visit for visit in plan["maintenance"] if visit["booked"]]
    if any(
        not math.isclose(
            visit["window"][1] - visit["window"][0], spec["maintenance"]["duration"], abs_tol=1e-5
        )
        for visit in plan["maintenance"]
    ):
        faults.append("a maintenance has the wrong duration")

    def share_of(name, own_rows, visits):
        return (
            assets[name],
            [segments[key] for key, row in own_rows if row["asset"] == name],
            [visit["window"] for visit in visits if visit["asset"] == name],
        )

    faults += [
        f"{name} {fault}" for name in assets for fault in timetable_faults(*share_of(name, rows, booked))
    ]
    expected = 0
    for scenario, stated in zip(spec["scenario"], plan["scenarios"], strict=True):
        flown = [(key, row) for key, row in rows if scenario["name"] in row["flown_in"]]
        done = [visit for visit in plan["maintenance"] if scenario["name"] in visit["done_in"]]
        for name in assets:
            faults += [
                f"{name} {fault}" for fault in flying_faults(spec, scenario, *share_of(name, flown, done))
            ]
        faults += workshop_faults(scenario, [(assets[visit["asset"]], visit["window"]) for visit in done])
        explained = {
            (d["mission"], d["segment"]) for d in plan["dropped"] if scenario["name"] in d["scenarios"]
        }
        if explained != set(segments) - set(dict(flown)):
            faults.append("the dropped segments are not those that are not flown")
        total = flying_cost(spec, scenario, segments, rows, dict(flown))
        total += sum(spec["costs"]["maintenance"] for _ in booked)
        total += sum(spec["costs"]["unscheduled_maintenance"] for visit in done if not visit["booked"])
        if not math.isclose(total, stated["total"], rel_tol=1e-7):
            faults.append(f"the cost of {scenario['name']} is {total}")
        expected += scenario["probability"] * total
    if not math.isclose(expected, plan["expected_cost"], rel_tol=1e-7):
        faults.append(f"the expected cost is {expected}")
    return faults


def chosen(segments, owners):
    return [key for key, owner in zip(segments, owners, strict=True) if owner is not None]


def brute_force(spec):
    """The least expected cost over every plan, for a spec whose times are whole hours."""
    segments, assets, costs = segments_of(spec), spec["asset"], spec["costs"]
    duration, last_start = spec["maintenance"]["duration"], max(s["window"][0] for s in segments.values())
    slots = [(hour, hour + duration) for hour in range(last_start - duration + 1)]
    timetables = [
        own for size in range(len(slots) + 1) for own in combinations(slots, size) if not overlap(own)
    ]
    allocations = list(product([None, *range(len(assets))], repeat=len(segments)))

    def visits_that_suit(owners, faults):
        """Every choice of maintenance, for the whole fleet, as a set of (asset, window)."""
        options = []
        for number, asset in enumerate(assets):
            own = [
                segment for segment, owner in zip(segments.values(), owners, strict=True) if owner == number
            ]
            options.append(
                [
                    [(number, v) for v in visits]
                    for visits in timetables
                    if not any(faults(asset, own, visits))
                ]
            )
        return [frozenset(visit for own in choice for visit in own) for choice in product(*options)]

    def recourses(scenario):
        for owners in allocations:
            for visits in visits_that_suit(owners, lambda *own: flying_faults(spec, scenario, *own)):
                if not any(
                    workshop_faults(scenario, [(assets[number], window) for number, window in visits])
                ):
                    yield owners, visits

    possible, best = [list(recourses(scenario)) for scenario in spec["scenario"]], math.inf
    for assigned in allocations:
        bookings = visits_that_suit(assigned, timetable_faults)
        totals = [costs["maintenance"] * len(booked) for booked in bookings]
        parts = set(product(*({None, owner} for owner in assigned)))
        for scenario, options in zip(spec["scenario"], possible if bookings else (), strict=False):
            flying = {
                own: flying_cost(spec, scenario, segments, chosen(segments, assigned), chosen(segments, own))
                for own in parts
            }
            cheapest = {}
            for flown, visits in options:
                if flown in parts:
                    cheapest[visits] = min(flying[flown], cheapest.get(visits, math.inf))
            for index, booked in enumerate(bookings):
                totals[index] += scenario["probability"] * min(
                    cost + costs["unscheduled_maintenance"] * len(visits - booked)
                    for visits, cost in cheapest.items()
                )
        best = min([best, *totals])
    return best
