"""Pictures, and the page in a real browser."""

import shutil
from itertools import combinations
from xml.etree import ElementTree

import pytest
from matplotlib.backends.backend_agg import FigureCanvasAgg

from flavortn.network.view.picture import draw
from flavortn.numeric import inspect

BROWSER = next(filter(None, map(shutil.which, ("chromium", "chromium-browser", "chrome"))), None)


@pytest.mark.parametrize(
    ("options", "view"),
    [
        ({"group": "Z2"}, "cell"),
        ({"group": "Z2", "flavors": 3, "lattice": 3}, "stack"),
        ({"model": "staggered", "group": "U1", "lattice": "4x2"}, "plane"),
        ({"model": "gross-neveu", "flavors": 3}, "stack"),
        ({"model": "gross-neveu", "flavors": 3}, "chain"),
        ({"group": "Z2", "flavors": 2, "lattice": "inf"}, "auto"),
        ({"model": "staggered", "lattice": "4xinf"}, "row"),
        *(
            ({"group": "Z2", "beta": 1, "flavors": 2, "lattice": 2, "stage": stage}, "auto")
            for stage in ("flux", "compressed", "merged")
        ),
    ],
)
def test_no_labels_collide(options, view):
    figure = draw(inspect(**options).shown, view)
    renderer = FigureCanvasAgg(figure).get_renderer()
    texts = [text for text in figure.axes[0].texts if text.get_text() not in ("x", "t")]
    boxes = [text.get_window_extent(renderer) for text in texts]
    assert len(boxes) > 3
    assert not any(a.overlaps(b) for a, b in combinations(boxes, 2))


@pytest.mark.parametrize(("ending", "start"), [("png", b"\x89PNG"), ("pdf", b"%PDF")])
def test_picture_formats(cli, tmp_path, ending, start):
    assert cli(f"inspect --group Z2 --out net.{ending}").status == 0
    assert (tmp_path / f"net.{ending}").read_bytes().startswith(start)


def test_a_graph_shows_itself_in_a_notebook_with_names_as_text(odd_action, odd_name):
    svg = ElementTree.fromstring(inspect(model=odd_action, flavors=2).graph._repr_svg_())
    assert f"2: {odd_name}2" in svg.itertext()


@pytest.fixture
def page():
    if BROWSER is None:
        pytest.skip("no Chromium on the PATH to open the page in")
    from playwright.sync_api import sync_playwright

    with sync_playwright() as playwright:
        quiet = ["--disable-background-networking", "--disable-component-update", "--disable-quic"]
        browser = playwright.chromium.launch(executable_path=BROWSER, args=quiet)
        yield browser.new_context(offline=True).new_page()
        browser.close()


def test_the_page_in_a_browser(page, tmp_path, odd_action, odd_name):
    inspect(model=odd_action, flavors=2, group="Z2", lattice=2, out=tmp_path / "net.html")
    errors = []
    page.on("pageerror", lambda error: errors.append(error))
    page.goto((tmp_path / "net.html").as_uri())

    node = page.get_by_role("button", name="S2(1,0)")
    node.click()
    details = page.inner_text("#details")
    assert f"S2(1,0): site tensor, {odd_name}2" in details
    assert f"{odd_name} + 1" in details
    assert page.locator("b").count() == 0

    before = node.bounding_box()
    page.mouse.move(30, 30)
    page.mouse.down()
    page.mouse.move(80, 30)
    page.mouse.up()
    assert node.bounding_box()["x"] == pytest.approx(before["x"] + 50, abs=1)
    page.get_by_role("button", name="Zoom in").click()
    assert node.bounding_box()["width"] > 1.2 * before["width"]

    page.locator("#layers input[value='2']").uncheck()
    assert page.locator("[aria-label='S2(1,0)']").is_hidden()
    assert page.locator("[aria-label='S1(1,0)']").is_visible()
    assert errors == []
