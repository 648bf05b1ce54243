import re
from concurrent.futures import ThreadPoolExecutor
from xml.etree import ElementTree

import matplotlib
import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from outlast.engine.schemas.charts import Axis, Chart, Guide, Panel, Series
from outlast.reports.scales import scale_of
from outlast.reports.svg import chart_pieces, chart_svg
from outlast.reports.text import width, wrapped

SVG = "{http://www.w3.org/2000/svg}"
KINDS = ["points", "line", "steps", "bars", "band", "error_bars"]


def chart_named(name):
    x = np.array([1.0, 2.0, 3.0])
    series = [Series("points", x, x, label=name), Series("band", x, x, x - 1, x + 1)]
    panel = Panel(Axis(name, ticks={2.0: name}), Axis(name), series, [Guide("y", 2.0, name)], name)
    return Chart(name, name, [panel])


def texts(svg):
    return ["".join(each.itertext()) for each in ElementTree.fromstring(svg).iter(f"{SVG}text")]


@pytest.mark.parametrize(
    "name", ["<script>", "=1+1", "$x_1$", "試料 1", r"$\bad{$", "_first", "a & b", "]]>"]
)
def test_names_stay_text_in_all_seven_places(name):
    svg = chart_svg(chart_named(name))
    assert texts(svg).count(name) == 7
    assert "<script" not in svg


def test_characters_that_xml_forbids_are_replaced():
    assert "a\ufffdb" in texts(chart_svg(chart_named("a\x01b")))


def test_the_same_chart_gives_the_same_bytes_in_any_thread_and_under_any_settings():
    charts = [chart_named(f"chart {index % 2}") for index in range(6)]
    alone = [chart_svg(chart) for chart in charts[:2]]
    with matplotlib.rc_context({"font.size": 30, "text.usetex": True}), ThreadPoolExecutor(3) as pool:
        assert list(pool.map(chart_svg, charts)) == alone * 3


def test_pieces_share_no_id_and_need_no_style_sheet():
    page = ""
    for prefix in ("one", "two"):
        pieces = chart_pieces(chart_named("x"), prefix)
        page += "".join(pieces.panels + [key for key, _ in pieces.keys])
    ids = re.findall(r' id="([^"]+)"', page)
    assert len(ids) == len(set(ids))
    assert set(re.findall(r'(?:href="|url\()#([^")]+)', page)) == set(ids)
    assert "style" not in page


def test_a_point_is_drawn_where_the_ticks_say_it_is():
    series = Series("points", np.array([100.0]), np.array([0.5]))
    panel = Panel(Axis("", log=True, limits=(1, 1e4)), Axis("", limits=(0, 2)), [series])
    root = ElementTree.fromstring(chart_pieces(Chart("t", "", [panel]), "p").panels[0])
    box = {name: float(value) for name, value in root.find(f".//{SVG}clipPath/{SVG}rect").items()}
    (point,) = [each for each in root.iter(f"{SVG}use") if each.get("fill") == "#0072b2"]
    assert float(point.get("x")) == pytest.approx(box["x"] + box["width"] / 2, abs=0.05)
    assert float(point.get("y")) == pytest.approx(box["y"] + box["height"] * 3 / 4, abs=0.05)


@pytest.mark.parametrize(
    ("limits", "log", "expected"),
    [
        ((800, 2e5), True, ["1,000", "10,000", "100,000"]),
        ((1.5, 12), True, ["2", "5", "10"]),
        ((5e5, 2e9), True, ["10⁶", "10⁷", "10⁸", "10⁹"]),
        ((19_989, 20_011), False, ["19,990", "19,995", "20,000", "20,005", "20,010"]),
        ((-0.25, 0.25), False, ["−0.2", "−0.1", "0.0", "0.1", "0.2"]),
    ],
)
def test_ticks_read_as_a_person_would_write_them(limits, log, expected):
    assert list(scale_of(Axis("", log, limits=limits), np.empty(0), None).ticks.values()) == expected


@given(st.lists(st.floats(), max_size=4), st.booleans(), st.sampled_from([None, 40]))
def test_any_values_get_a_range_that_holds_them_and_distinct_ticks(values, log, letters):
    scale = scale_of(Axis("", log), np.array(values), letters)
    shown = scale.visible(np.array(values))
    assert scale.low < scale.high
    assert all(scale.low <= value <= scale.high for value in shown[~np.isnan(shown)])
    assert len(set(scale.ticks.values())) == len(scale.ticks)


@settings(max_examples=30)
@given(st.lists(st.tuples(*[st.floats()] * 4), max_size=3), st.sampled_from(KINDS), st.booleans())
def test_any_numbers_give_a_valid_picture(rows, kind, log):
    series = Series(kind, *np.array(rows).reshape(-1, 4).T, label="series")
    svg = chart_svg(Chart("title", "", [Panel(Axis("x", log), Axis("y", log), [series])]))
    assert "title" in texts(svg)
    assert not re.search(r"\b(nan|inf)\b", svg)


def test_a_long_label_keeps_its_unit():
    assert wrapped("Voltage across the whole stack of cells (kV)", 16) == "Voltage across\n…k of cells (kV)"


@given(st.text(max_size=300), st.integers(5, 50), st.integers(1, 4))
def test_wrapped_text_fits_its_room(text, letters, most_lines):
    lines = wrapped(text, letters, most_lines).split("\n")
    assert len(lines) <= most_lines
    assert max(map(width, lines)) <= letters
