"""`export`: from a model's checkpoint, or from a user's own ONNX graph."""

from importlib import import_module
from pathlib import Path

from wearwatch.bundle import MANIFEST_FILE, Bundle, open_bundle
from wearwatch.errors import InputError
from wearwatch.kinds import COMPONENTS, COMPONENTS_FILE, kind_of
from wearwatch_trainer.export.folder import check_destination, write_components


def export_from(source: Path, out: Path, description: Path | None = None) -> Bundle:
    check_destination(out)
    if source.suffix.lower() == ".onnx":
        from wearwatch_trainer.own_onnx import wrap_onnx

        return wrap_onnx(source, description or source.with_suffix(".toml"), out)
    if description:
        raise InputError(f"--describe is for an .onnx file, and {source} is none.")
    is_in_model = source.is_file() and (source.parent / MANIFEST_FILE).is_file()
    if source.is_file() and not is_in_model:
        raise InputError(
            f"{source} is no ONNX model, nor in an exported model's folder, where a checkpoint belongs."
        )
    # The graphs are made anew, so this also mends a model whose graph was lost or damaged.
    bundle = open_bundle(source.parent if is_in_model else source, check=False)
    if bundle.manifest.kind == COMPONENTS:
        folders, manifest = bundle.document(COMPONENTS_FILE, dict[str, str]), bundle.manifest

        def export_part(name: str, folder: Path) -> Bundle:
            return export_from(bundle.folder / Path(folders[name]).name, folder)

        return write_components(out, list(folders), export_part, manifest.time_unit, manifest.training)[0]
    exported: Bundle = import_module(kind_of(bundle).trainer).export(bundle, out)
    return exported
