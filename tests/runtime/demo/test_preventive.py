from wearwatch.demo.preventive import scene
from wearwatch.engine import Engine, Group
from wearwatch.kinds import load_model


def test_one_machine_gets_its_pm_and_the_others_alert_stays():
    played = scene()
    engine = Engine([Group([load_model(name) for name in played.models], patterns=[played.assets])])
    outputs = engine.process([event for _, event in played.script])
    states = {
        asset: [alert.state for alert in outputs.alerts if alert.asset == asset] for asset in engine.assets
    }
    assert not outputs.rejections
    assert (states["caster-1"][-2:], states["caster-2"]) == (["active", "cleared"], ["active"])
