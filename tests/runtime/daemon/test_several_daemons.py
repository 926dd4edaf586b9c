from tests.support import faults
from tests.support.plant import wait_until
from tests.support.turbofans import WITH_MODEL, as_message, changes, flight, unbroken_run
from wearwatch.storage.history import History


def serving(plant, name, assets):
    filters = ", ".join(f'"wearwatch/{asset}/#"' for asset in assets)
    return plant.configure(f'id = "{name}"\nstate = "{name}"\ntopics.filters = [{filters}]', f"{name}.toml")


def test_two_daemons_give_the_alerts_of_one_also_when_an_asset_moves_between_them(mosquitto_plant, cli):
    plant, inputs = mosquitto_plant, faults.stream(assets=3, seed=3)
    east, west = plant.folder / "east", plant.folder / "west"

    def start_both(of_east, of_west):
        since = len(plant.heard)
        daemons = [
            plant.start_daemon(*WITH_MODEL, *serving(plant, state.name, assets), state=state, wait=False)
            for state, assets in ((east, of_east), (west, of_west))
        ]
        wait_until(
            lambda: len({own["id"] for own in plant.messages("/status", since) if own["status"] == "up"}) == 2
        )
        return daemons

    giver, heir = start_both(["e0", "e1"], ["e2"])
    plant.send(inputs[:400])
    assert "Another wearwatch" in cli("state", "move", "e1", "--from", east, "--to", west).err

    # The documented steps, with samples flowing between each two.
    heir.terminate()
    heir.wait()
    assert cli("state", "subscribe", *serving(plant, "west", ["e1", "e2"]), "--broker", plant.url).code == 0
    plant.publish_all(map(as_message, inputs[400:410]))
    giver.terminate()
    giver.wait()
    plant.publish_all(map(as_message, inputs[410:500]))
    assert cli("state", "move", "e1", "--from", east, "--to", west, "--json").json == {"moved": ["e1"]}
    start_both(["e0"], ["e1", "e2"])
    plant.send(inputs[500:])

    health, alerts = unbroken_run(inputs)
    assert {asset: plant.health(asset) for asset in health} == health
    assert changes(plant.alerts()) == changes(alerts)
    assert [own.alert.id for own in History(west).alert_changes("e1")] == [
        a["id"] for a in alerts if a["asset"] == "e1"
    ]
    assert (History(east).asset_count(), History(east).trend("e1")) == (1, [])


def test_a_retired_asset_leaves_the_state_and_the_broker(mosquitto_plant, cli):
    plant = mosquitto_plant
    plant.start_daemon(*WITH_MODEL)
    plant.send([*flight("old"), *flight("new")[:3]])
    plant.stop_daemon()
    where = ("--state", plant.state, "--broker", plant.url)
    assert "Did you mean 'old'" in cli("state", "retire", "olde", *where).err
    assert cli("state", "retire", "o*", *where).code == 0
    assert [topic for topic in plant.retained() if "_daemon" not in topic] == ["wearwatch/new/health"]
    assert History(plant.state).asset_count() == 1
