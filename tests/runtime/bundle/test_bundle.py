import json
import shutil

import onnxruntime
import pytest

from tests.support.turbofans import MODEL, shipped
from wearwatch.bundle import Device, manifest, open_bundle, shipped_models
from wearwatch.errors import InputError, ModelError
from wearwatch.kinds import KINDS, load_model


@pytest.fixture
def copy(tmp_path):
    return shutil.copytree(shipped().bundle.folder, tmp_path / "model")


def rewrite_manifest(folder, change):
    fields = json.loads((folder / "manifest.json").read_text())
    change(fields)
    (folder / "manifest.json").write_text(json.dumps(fields))


def test_every_kind_but_a_users_own_graph_ships_a_small_model_that_loads():
    assert {load_model(name).kind for name in shipped_models()} == KINDS.keys() - {"onnx"}
    for name, folder in shipped_models().items():
        most = 3e6 if name == "cmapss-fd001-paper" else 2e6  # The paper sets the size of its network.
        assert sum(path.stat().st_size for path in folder.iterdir()) < most


def test_any_file_that_is_cut_short_or_lost_is_refused_by_name(copy):
    for path in sorted(copy.iterdir()):
        content = path.read_bytes()
        path.write_bytes(content[:-7])
        with pytest.raises(ModelError, match=path.name):
            load_model(copy)
        path.unlink()
        with pytest.raises(InputError, match=path.name):
            load_model(copy)
        path.write_bytes(content)


def test_a_graph_that_does_not_give_its_stored_outputs_is_refused(copy):
    def shift(fields):
        fields["probes"][0]["outputs"][0][0][0] += 0.1

    rewrite_manifest(copy, shift)
    with pytest.raises(ModelError, match="does not give the outputs"):
        load_model(copy)


def test_a_newer_format_is_refused_and_an_older_one_is_upgraded_in_memory(copy, monkeypatch):
    before, newer = (copy / "manifest.json").read_bytes(), manifest.FORMAT_VERSION + 1
    with monkeypatch.context() as later:
        later.setattr(manifest, "FORMAT_VERSION", newer)
        later.setitem(manifest.UPGRADES, newer - 1, lambda fields: fields | {"time_unit": "flight"})
        assert open_bundle(copy).manifest.time_unit == "flight"
    assert (copy / "manifest.json").read_bytes() == before
    rewrite_manifest(copy, lambda fields: fields.update(format_version=newer))
    with pytest.raises(ModelError, match=rf"format version {newer}.*Upgrade wearwatch"):
        open_bundle(copy)


@pytest.mark.filterwarnings("ignore:Specified provider")
def test_cuda_is_an_error_where_onnx_runtime_falls_back_and_auto_reports_what_is_in_use(monkeypatch):
    if "CUDAExecutionProvider" in onnxruntime.get_available_providers():
        pytest.skip("this ONNX Runtime may really have CUDA")
    with pytest.raises(InputError, match="cannot use CUDA"):
        load_model(MODEL, Device.CUDA)
    # As with onnxruntime-gpu and no driver: the provider is listed, and the session does without it.
    monkeypatch.setattr(
        onnxruntime, "get_available_providers", lambda: ["CUDAExecutionProvider", "CPUExecutionProvider"]
    )
    with pytest.raises(InputError, match="cannot use CUDA"):
        load_model(MODEL, Device.CUDA)
    assert load_model(MODEL, Device.AUTO).bundle.provider == "CPUExecutionProvider"
