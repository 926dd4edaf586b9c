"""Histories from files and folders, joined by the assets' names."""

from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path

from wearwatch.errors import InputError, excerpt, suggestion
from wearwatch.ingest.cells import NoRowsError
from wearwatch.ingest.folders import files_in, natural_order
from wearwatch.ingest.histories.columns import Request, Roles
from wearwatch.ingest.histories.deriving import Deriving
from wearwatch.ingest.histories.naming import Source, sources_of
from wearwatch.ingest.histories.one_asset import history_of
from wearwatch.ingest.histories.one_file import FileRead, read_file
from wearwatch.ingest.histories.pace import refuse_too_many
from wearwatch.ingest.histories.recordings import find_recordings
from wearwatch.ingest.histories.records import Histories, History, Layout
from wearwatch.ingest.histories.spellings import merged_across_files
from wearwatch.ingest.histories.stretches import Stretch
from wearwatch.ingest.histories.timelines import OverlapError
from wearwatch.ingest.notes import Notes
from wearwatch.ingest.tables import column_key, find_name


def read_histories(
    paths: Sequence[Path],
    layout: Layout | None = None,
    *,
    readings: Sequence[str] | None = None,
    usual_columns: dict[str, str] | None = None,
    usual_unit: str | None = None,
) -> Histories:
    """Read files and folders, wide or long. A file with no asset column is one asset, named after the file.

    `readings` are the columns or tags that a model needs; without it, all that hold numbers are read.
    `usual_columns` and `usual_unit` are those of the model's training data.
    """
    if not paths:
        raise InputError("No file was given. Name a file or a folder of sensor readings.")
    wanted = None if readings is None else tuple(dict.fromkeys(readings))
    request, notes = Request(layout or Layout(), wanted, usual_columns or {}, usual_unit), Notes()
    sources = sources_of(files_in(paths, notes), request.layout.asset_from_name)
    recordings, sources = find_recordings(sources, request.layout, wanted, notes)
    if not recordings:
        histories = _joined(_read_files(sources, paths, request, notes), paths[0], request, notes)
    else:
        deriving = Deriving(recordings, request)
        files = [
            *deriving.files(notes),
            *_read_files(sources, paths, deriving.request, notes, may_be_none=True),
        ]
        histories = deriving.with_readings(
            _joined(files, paths[0], deriving.request, notes, are_apart=True), notes
        )
    notes.tell()
    return histories


def _joined(
    files: Sequence[FileRead], path: Path, request: Request, notes: Notes, *, are_apart: bool = False
) -> Histories:
    """`are_apart` where each file is expected to hold only some of its assets' readings."""
    roles = _shared_roles(files)
    names = _all_names(files, request, notes, are_apart)
    spelt = {column_key(name): name for name in names}
    stretches = [
        replace(own, names=tuple(spelt[column_key(name)] for name in own.names))
        for file in files
        for own in file.stretches
    ]
    if roles.asset and roles.age and len(files) > 1:
        stretches = merged_across_files(stretches, notes)
    try:
        assets = _assets(stretches, names, roles, request, notes)
    except OverlapError:
        if not roles.asset or request.layout.asset_from_name or len({own.source.name for own in files}) == 1:
            raise
        # Each file has its own numbering.
        text = (
            "the files use the same asset names for overlapping ages, so each file's assets are kept apart."
        )
        notes.add(text, files[0].source.path)
        apart = [replace(own, asset=f"{own.source.name}:{own.asset}") for own in stretches]
        assets = _assets(apart, names, roles, request, notes)
    if roles.is_dated and request.layout.needs_age:
        notes.add("it has dates but no ages, so each asset counts as new at its first row.", path)
    if request.wanted == ():
        names, assets = (), tuple(replace(own, readings=own.readings[:, :0]) for own in assets)
    failed = roles.failed if all(file.roles.failed for file in files) else None
    return Histories(names, assets, roles.unit, roles.asset, roles.age or "", roles.is_dated, failed)


def _read_files(
    sources: Sequence[Source],
    paths: Sequence[Path],
    request: Request,
    notes: Notes,
    *,
    may_be_none: bool = False,
) -> list[FileRead]:
    files = []
    for source in sources:
        try:
            files.append(read_file(source, request, notes))
        except NoRowsError:
            if source.path in paths or (not (files or may_be_none) and source is sources[-1]):
                raise
            notes.add("passed over, as it has no rows.", source.path)
    return files


def _shared_roles(files: Sequence[FileRead]) -> Roles:
    first = files[0]
    for file in files:
        if (file.roles.unit, file.roles.is_dated) != (first.roles.unit, first.roles.is_dated):
            ways = [
                f"{own.source.path} in {'dates' if own.roles.is_dated else own.roles.unit}"
                for own in (first, file)
            ]
            raise InputError(
                f"The files count age in different units: {ways[0]}, and {ways[1]}. Give only files of one kind."
            )
    return replace(first.roles, asset=next((own.roles.asset for own in files if own.roles.asset), None))


def _all_names(files: Sequence[FileRead], request: Request, notes: Notes, are_apart: bool) -> tuple[str, ...]:
    """Of the readings, as they are first spelt."""
    names = {column_key(name): name for name in request.wanted or ()}
    held: dict[str, set[str]] = {}
    for stretch in (own for file in files for own in file.stretches):
        for name in stretch.names:
            held.setdefault(stretch.asset, set()).add(column_key(name))
            names.setdefault(column_key(name), name)
    _refuse_unknown(files, request, {key for own in held.values() for key in own})
    for file in files:
        assets = {own.asset for own in file.stretches}
        unread = [asset for asset in file.assets if asset not in held]
        text = "assets that have none of the readings are left out: {names}."
        notes.add(text, file.source.path, "", len(unread), unread)
        if (
            are_apart
            or file.roles.tag
            or request.layout.asset_from_tag
            or len(set(map(column_key, file.tags))) == 1
        ):
            own_keys = (
                set.intersection(*(held.get(asset, set()) for asset in assets)) if assets else set(names)
            )
            text = "some assets have no readings of {names}, which count as missing for them."
        else:
            own_keys = {column_key(name) for own in file.stretches[:1] for name in own.names}
            text = "it lacks {names}, which count as missing readings there."
        lacking = [name for key, name in names.items() if key not in own_keys]
        if request.wanted and not file.roles.tag and not request.layout.asset_from_tag:
            unknown = {key for asset in assets for key in names if key not in held.get(asset, ())}
            _refuse_lacking(file, [name for key, name in names.items() if key in unknown])
        notes.add(text, file.source.path, "", len(lacking), lacking)
    return tuple(names.values())


def _refuse_unknown(files: Sequence[FileRead], request: Request, found: set[str]) -> None:
    first, tags = files[0], list(dict.fromkeys(tag for file in files for tag in file.tags))
    _refuse_lacking(first, [name for name in request.wanted or () if column_key(name) not in found])
    if not found and (request.wanted is None or not any(file.stretches for file in files)):
        raise InputError(
            f"{first.source.path} has no column of sensor readings beside the asset and its age: its columns are "
            f"{excerpt(', '.join(first.columns), 200)}. Check that it is the right file, and that it holds numbers."
        )
    for name in request.layout.ignore:
        if not find_name(known := [*tags, *(own for file in files for own in file.columns)], [name]):
            raise InputError(
                f"{first.source.path} has no column '{name}' for --ignore. {suggestion(name, known)}"
            )


def _refuse_lacking(file: FileRead, lacking: Sequence[str]) -> None:
    if lacking:
        what = "tags" if file.roles.tag else "columns"
        raise InputError(
            f"{file.source.path} lacks {what} that the model reads: {', '.join(lacking)}. Rename the {what}, "
            "or use a model trained on this kind of asset."
        )


def _assets(
    stretches: Sequence[Stretch], names: tuple[str, ...], roles: Roles, request: Request, notes: Notes
) -> tuple[History, ...]:
    by_asset: dict[str, list[Stretch]] = {}
    for own in stretches:
        by_asset.setdefault(own.asset, []).append(own)
    assets, rows, own_notes = [], 0, Notes()
    for asset in sorted(by_asset, key=natural_order):
        refuse_too_many(asset, rows + max(len(own.clock) for own in by_asset[asset]), len(names))
        assets.append(history_of(by_asset[asset], names, roles, request.layout.needs_age, own_notes))
        rows += len(assets[-1].ages)
    notes.take(own_notes)
    return tuple(assets)
