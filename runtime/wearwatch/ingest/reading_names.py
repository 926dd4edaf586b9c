"""Which of a message's leaves are the age, the time, flags of quality and readings, and what each is called."""

from collections import Counter, defaultdict
from functools import lru_cache
from typing import Any, NamedTuple

from wearwatch.errors import InputError
from wearwatch.ingest.formats.nested import CONTAINERS, ENVELOPE, OWN_CONTAINERS, Path
from wearwatch.ingest.quality_flags import Flag, Qualities, flag_named, flag_of_sensor
from wearwatch.ingest.readings import AGE, TS, InputConfig, Names
from wearwatch.ingest.stamps import may_mark, time_rank
from wearwatch.limits import MAX_NAME_LENGTH

_LAYOUTS_REMEMBERED, _LARGEST_REMEMBERED = 256, 200
# Under these a sensor's name stands for something other than its reading.
_ABOUT_SENSORS = frozenset(
    (
        *("limit", "limits", "threshold", "thresholds", "setpoint", "setpoints", "target", "targets", "min"),
        *("max", "unit", "units", "config", "settings", "desired", "alarm", "alarms", "previous", "offset"),
        *("offsets", "calibration", "timestamps", "delta", "std", "baseline", "nominal", "raw"),
    )
)
_HEADERS = frozenset((ENVELOPE, "meta", "metadata", "header"))
_HOLDERS = OWN_CONTAINERS | {"data", "d", "payload", "telemetry", "metrics"}
_MAY_BE_SENSORS = (Flag.Q, Flag.STATUS, Flag.ERROR)
_REMARKS = ("datatype", "type", "unit", "units", "description")


class _Judge(NamedTuple):
    path: Path
    flag: Flag
    is_sure: bool
    is_own: bool
    judged: list[Path]


class Namer:
    """A reading goes by its own name, or by its whole path where that name would not tell it from another."""

    def __init__(self, config: InputConfig, qualities: Qualities) -> None:
        self._names, self._qualities, self._on_change = Names(config), qualities, config.on_change
        self._known_judges = lru_cache(_LAYOUTS_REMEMBERED)(self._judges)
        self._known_places = lru_cache(_LAYOUTS_REMEMBERED)(self._places)
        self._last_judges, self._last_places = lru_cache(2)(self._judges), lru_cache(2)(self._places)

    def judge(self, sent: dict[Path, Any], *, is_piece: bool) -> None:
        """Make None of each value that a flag beside it speaks against. A number may be a sensor too, and stays."""
        judges = (self._known_judges if len(sent) <= _LARGEST_REMEMBERED else self._last_judges)(tuple(sent))
        verdicts = [
            (own, self._qualities.is_good(own.flag, sent[own.path], is_sure=own.is_sure, is_own=own.is_own))
            for own in judges
        ]
        for own, is_good in verdicts:
            if is_good is False:
                sent |= {path: None for path in own.judged if path in sent}
            if is_good is not None and (
                is_piece or own.is_sure or not isinstance(sent[own.path], int | float)
            ):
                del sent[own.path]
        if is_piece:  # Each piece may repeat a text such as its data type.
            texts = [path for path, own in sent.items() if isinstance(own, str) and path[-1] in _REMARKS]
            for path in texts if len(texts) < len(sent) else ():
                del sent[path]

    def named(self, sent: dict[Path, Any]) -> dict[str, Any]:
        """Each path begins with its series. Of several under one name, the first with a value counts."""
        return {
            name: sent[paths[0]]
            if len(paths) == 1
            else next((sent[path] for path in paths if sent[path] is not None), None)
            for name, paths in self._places_of(sent).items()
        }

    def take_time(self, sent: dict[Path, Any]) -> object:
        """Remove it, and return it as it was sent."""
        values = [sent.pop(path) for path in self._places_of(sent).get(TS, ())]
        return next((own for own in values if own is not None), None)

    def about_time(self, sent: dict[Path, Any]) -> dict[str, Path]:
        """What may date the whole sample, beside `ts`. Not what dates a small group, such as a battery."""
        found: dict[str, Path] = {}
        paths = [own for own in sent if _may_date(own[-1])]
        sizes = Counter(own[:-1] for own in sent) if paths else Counter()
        for path in sorted(paths, key=len):
            groups, spellings = _groups(("", *path)), (path[-1], _dotted(path))
            is_whole = not groups or (2 * sizes[path[:-1]] > len(sent) and not any(map(_is_about, groups)))
            if is_whole and self._names.ours(path[-1]) != TS and not any(map(self._names.mapped, spellings)):
                found.setdefault(path[-1], path)
        return found

    def plain(self, name: str) -> str | None:
        """What a number under "values" is called. None where it may be more than a reading."""
        folded = name.strip().casefold()
        if len(name) > MAX_NAME_LENGTH or flag_named(folded) or flag_of_sensor(folded) or _may_date(folded):
            return None
        (ours,) = self._places((("", "values", folded),))
        return None if ours in (AGE, TS) or len(ours) > MAX_NAME_LENGTH else ours

    def _places_of(self, sent: dict[Path, Any]) -> dict[str, list[Path]]:
        return (self._known_places if len(sent) <= _LARGEST_REMEMBERED else self._last_places)(tuple(sent))

    def _judges(self, paths: tuple[Path, ...]) -> list[_Judge]:
        has_own, known = any(len(path) > 1 and path[0] in _HOLDERS for path in paths), set(paths)
        judges: list[_Judge] = []
        under: dict[Path, list[Path]] = defaultdict(list)
        by_name: dict[str, list[Path]] = defaultdict(list)
        for path in paths:
            by_name[path[-1]].append(path)
            if flag_named(path[-1]) in (None, Flag.ERROR) and self._names.ours(path[-1]) != TS:
                for depth in range(len(path)):
                    under[path[:depth]].append(path)
        has_many_q = (
            sum(
                path[-1].endswith(("_q", ".q", "/q")) and (*path[:-1], path[-1][:-2]) in known
                for path in paths
            )
            > 2
        )
        for path in paths:
            parent, name = path[:-1], path[-1]
            if self._names.mapped(name):
                continue
            if flag := flag_named(name):
                is_header = len(parent) == 1 and (parent[0] in _HEADERS or flag_named(parent[0]))
                scope = under[() if is_header else parent]
                # A flag on a whole sample is about its sensors: the time and the usage have still passed.
                judged = [own for own in scope if self._names.ours(own[-1]) != AGE] or scope
                judges.append(_Judge(path, flag, has_own and not parent, False, judged))
            elif parent and (flag := flag_named(parent[-1])):
                judged = [own for own in by_name[name] if own != path]
                judges += [_Judge(path, flag, True, True, judged)] * bool(judged)
            elif (of := flag_of_sensor(name)) and (sensor := (*parent, of[0])) in known:
                flag = Flag.QUALITY if of[1] is Flag.Q and has_many_q else of[1]
                judges.append(_Judge(path, flag, of[1] not in _MAY_BE_SENSORS, True, [sensor]))
        return judges

    def _places(self, paths: tuple[Path, ...]) -> dict[str, list[Path]]:
        has_own = any(_is_contained(path[1:]) for path in paths)
        sizes = Counter(path[:-1] for path in paths)
        claims: dict[str, list[tuple[tuple[int, ...], Path]]] = defaultdict(list)
        for path in paths:
            groups, is_contained = _groups(path), _is_contained(path[1:])
            spellings = (path, path[1:], (*groups, path[-1])) if len(path) > 2 or path[0] else ()
            mapped = next(filter(None, (self._names.mapped(_dotted(own)) for own in spellings)), None)
            name = mapped or self._names.ours(path[-1])
            if name in (AGE, TS):
                rank = (len(groups) * (not mapped), len(path), path[-1] != name)
                claims[name].append((rank, path))
            elif path[1] != ENVELOPE:
                is_aside = self._on_change or (has_own and not is_contained) or any(map(_is_about, groups))
                name = _dotted((*groups, path[-1])) if groups and is_aside and not mapped else name
                claims[name].append(((len(groups) * (not mapped), not is_contained), path))
        places: dict[str, list[Path]] = {}
        for name, claim in claims.items():
            best = min(rank for rank, _ in claim)
            winners = [path for rank, path in claim if rank == best]
            if name in (AGE, TS):
                if name == AGE and best[0] and len({_groups(path) for path in winners}) > 1:
                    raise InputError(
                        f"The sample has several ages, in {' and '.join(_dotted(own[1:]) for own in winners[:2])}. "
                        "Send each asset's sample by itself, or choose one with input.path."
                    )
                # That of a small group, such as a battery, is not the asset's.
                winners = [p for rank, p in sorted(claim) if not rank[0] or 2 * sizes[p[:-1]] >= len(paths)]
            elif len({(path[0], _groups(path)) for path in winners}) > 1:
                winners = []
            else:
                winners.reverse()
            if winners:
                places[name] = winners
            has_series, taken = len({path[0] for _, path in claim}) > 1, set(winners)
            for _, path in claim:
                if path not in taken and (has_series or _groups(path)):
                    places.setdefault(_dotted((path[0] * has_series, *_groups(path), path[-1])), [path])
        return places


@lru_cache(maxsize=4_096)
def _may_date(name: str) -> bool:
    return time_rank(name) is not None or may_mark(name)


def _is_contained(path: Path) -> bool:
    return len(path) > 1 and path[0] in OWN_CONTAINERS


def _is_about(group: str) -> bool:
    return group in _ABOUT_SENSORS or flag_named(group) not in (None, Flag.ERROR)


def _groups(path: Path) -> Path:
    return tuple(own for own in path[1:-1] if own not in CONTAINERS)


def _dotted(path: Path) -> str:
    """SenML's names bring their own separators."""
    prefix = "".join(own if own[-1] in ":/." else f"{own}." for own in path[:-1] if own)
    return (prefix + path[-1]).casefold()[-max(MAX_NAME_LENGTH, len(path[-1])) :]
