from tests.support.cluster import dask_cluster
from tests.support.fleet_files import write_histories
from tests.support.pumps import pumps
from wearwatch_trainer import cross_validation
from wearwatch_trainer.rul import Settings, train, write_model


def test_no_asset_is_judged_by_a_model_that_saw_it_and_a_cluster_gives_the_same(cli, tmp_path, monkeypatch):
    fleet, seen = pumps(16), []
    write_model(
        train(fleet, Settings(cap=400.0, folds=2, members=2, steps=60, batch_size=64)), tmp_path / "m"
    )
    write_histories(tmp_path / "fleet.csv", fleet)
    command = ("backtest", tmp_path / "fleet.csv", "--model", tmp_path / "m", "--folds", 2, "--json")

    def watched(function):
        def call(*arguments):
            seen.append({own.asset for histories in arguments for own in getattr(histories, "assets", ())})
            return function(*arguments)

        return call

    with monkeypatch.context() as patch:
        for name in ("train", "replay_lives"):
            patch.setattr(cross_validation, name, watched(getattr(cross_validation, name)))
        local = cli(*command, "--processes", 1).json
    trained_on, judged, *second_fold = seen
    assert (trained_on & judged, second_fold, local["assets"]) == (set(), [judged, trained_on], 16)
    with dask_cluster(processes=False) as address:
        assert cli(*command, "--cluster", address).json == local
    assert "needs as many assets" in cli(*command, "--folds", 20).err
