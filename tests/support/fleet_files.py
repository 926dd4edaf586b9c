"""Histories as the CSV file that a user would have."""

import csv


def write_histories(path, histories):
    with path.open("w", newline="") as file:
        writer = csv.writer(file)
        writer.writerow(["asset", "age", *histories.names])
        for history in histories.assets:
            rows = zip(history.ages.tolist(), history.readings.tolist(), strict=True)
            writer.writerows([history.asset, age, *readings] for age, readings in rows)
    return path
