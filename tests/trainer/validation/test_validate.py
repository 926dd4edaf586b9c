import re
import shutil

import pytest

from tests.support.turbofans import MODEL, shipped, write_flights
from wearwatch.bundle import open_bundle
from wearwatch.errors import InputError
from wearwatch_trainer.export import write_bundle


@pytest.fixture
def copy(tmp_path):
    return shutil.copytree(shipped().bundle.folder, tmp_path / "model")


def test_the_report_is_one_page_with_its_plots_inside_and_names_as_text(cli, tmp_path, copy):
    data = write_flights(tmp_path / "fleet.csv", {"<script>": 150, "$x^{$": 220})
    named = copy.rename(tmp_path / "<b>model")
    result = cli("validate", named, "--data", data, "--report", tmp_path / "report.html", "--json")
    assert {"rmse", "score", "alpha_lambda", "prognostic_horizon"} <= result.json["metrics"].keys()
    assert any("batches 1, 2, 7, 64" in check["detail"] for check in result.json["checks"])
    page = (tmp_path / "report.html").read_text()
    assert len(re.findall(r'src="data:image/png', page)) == page.count("src=") >= 2
    assert not re.search("<script>|<b>|href=", page)


def test_a_wrong_truth_fails_the_checks(cli, tmp_path):
    data = write_flights(tmp_path / "fleet.csv", {f"e{number}": 150 + number for number in range(12)})
    (tmp_path / "truth.txt").write_text("".join(f"{60 + number}\n" for number in range(12)))
    result = cli("validate", MODEL, "--data", data, "--truth", tmp_path / "truth.txt", "--json")
    assert result.code == 1
    assert [check["name"] for check in result.json["checks"] if not check["ok"]] == [
        "interval coverage",
        "accuracy",
    ]


def test_a_damaged_graph_fails_and_export_makes_it_again_from_the_checkpoint(cli, copy, tmp_path):
    graph = next(copy.glob("*.onnx"))
    graph.write_bytes(b"")
    result = cli("validate", copy)
    assert (result.code, graph.name in result.out) == (1, True)
    assert cli("export", copy, "--out", tmp_path / "again").code == 0
    data = write_flights(tmp_path / "fleet.csv", {"a": 150})
    again, first = (
        cli("predict", data, "--model", own, "--json").json_lines for own in (tmp_path / "again", MODEL)
    )
    assert [own["rul"]["mean"] for own in again] == pytest.approx(
        [own["rul"]["mean"] for own in first], abs=0.02
    )


def test_a_write_that_fails_or_would_lose_a_file_leaves_the_folder_as_it_was(copy, monkeypatch):
    before = open_bundle(copy).fingerprint
    (copy / "notes.txt").write_text("mine")
    with pytest.raises(InputError, match=r"notes\.txt"):
        write_bundle(copy, kind="rul", time_unit="cycle")
    (copy / "notes.txt").unlink()

    def no_space(*_):
        raise OSError(28, "No space left on device")

    monkeypatch.setattr("pathlib.Path.write_bytes", no_space)
    with pytest.raises(InputError, match="No space left"):
        write_bundle(copy, kind="rul", time_unit="cycle")
    assert (open_bundle(copy).fingerprint, list(copy.parent.iterdir())) == (before, [copy])
