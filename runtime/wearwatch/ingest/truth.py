"""The true remaining life after each asset's last row."""

from pathlib import Path

import numpy as np

from wearwatch.arrays import Floats
from wearwatch.errors import InputError
from wearwatch.ingest.histories import ASSET_COLUMNS, Histories, asset_names
from wearwatch.ingest.names import as_known
from wearwatch.ingest.tables import read_table


def read_truth(path: Path, histories: Histories) -> Floats:
    """One value per asset: a bare column in the order of the assets' names, or columns `asset` and `rul`."""
    table = read_table(path)
    assets = [history.asset for history in histories.assets]
    columns = list(table.columns)
    if len(columns) == 1:
        if len(table) != len(assets):
            raise InputError(
                f"{path} has {len(table)} values, but the data has {len(assets)} assets. "
                "Give the truth file that belongs to the data."
            )
        life = table.numbers(columns[0], required=True)
    else:
        asset_column = table.find(histories.asset_column or "asset", *ASSET_COLUMNS)
        life_column = table.find("rul", "remaining_life", "truth")
        if asset_column is None or life_column is None:
            raise InputError(
                f"{path} is not a truth file. Give one number a line, or columns 'asset' and 'rul'."
            )
        names = as_known(asset_names(table, asset_column), assets)
        by_asset = dict(zip(names, table.numbers(life_column, required=True), strict=True))
        if len(by_asset) < len(names):
            raise InputError(f"{path} names an asset twice. Give one row per asset, for its last sample.")
        if lacking := [asset for asset in assets if asset not in by_asset]:
            raise InputError(f"{path} has no row for asset '{lacking[0]}'. Add one, or correct its name.")
        life = np.array([by_asset[asset] for asset in assets])
    if (life < 0).any():
        raise InputError(f"{path} holds a negative remaining life. Correct it.")
    return life
