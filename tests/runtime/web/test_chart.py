from xml.etree import ElementTree

from hypothesis import given
from hypothesis import strategies as st

from wearwatch.engine.trend import TrendPoint
from wearwatch.web.chart import trend_svg


def drawn(trend, unit="cycle"):
    return ElementTree.fromstring(trend_svg(trend, unit, 800))


def test_the_band_breaks_at_a_replacement_and_a_unit_stays_text():
    ages = [(10, 10), (20, 20), (1, 26), (11, 36)]
    svg = drawn([TrendPoint("a", 0, age, usage, None, 5, 9, 12) for age, usage in ages], "<km>")
    assert len(svg.findall(".//{*}polygon")) == len(svg.findall(".//{*}path")) == 2
    assert "Usage, over all lives (<km>s)" in svg.itertext()


@given(st.floats(0, 1e9), st.floats(1e-3, 1e9), st.just(0.0) | st.floats(1e-6, 1e9))
def test_the_band_stays_inside_the_picture_at_any_scale(start, span, life):
    trend = [TrendPoint("a", 0, age, age, None, life / 2, life / 1.5, life) for age in (start, start + span)]
    corners = [own.split(",") for own in drawn(trend).find(".//{*}polygon").get("points").split()]
    assert all(0 <= float(x) <= 800 and 0 <= float(y) <= 300 for x, y in corners)
