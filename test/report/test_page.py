"""The replay page in headless Chromium."""

import re
import shutil

import pytest
from made_bags import EPOCH, drive, eastward, odometry, record_fleet, walled_run, westward, write_bag

from dcbf_ros.cli.main import main
from dcbf_ros.core.messages import Route

playwright = pytest.importorskip("playwright.sync_api")
pytestmark = pytest.mark.browser
expect = playwright.expect
PATIENCE = 180_000  # ms: in CI the tests over DDS may take every core for a while.
expect.set_options(timeout=PATIENCE)

QUIET = ["--disable-gpu", "--disable-quic", "--disable-background-networking", "--disable-component-update"]


@pytest.fixture(scope="module")
def browser():
    program = next(filter(None, map(shutil.which, ("chromium", "chromium-browser", "google-chrome"))), None)
    if program is None:
        pytest.skip("Chromium is not installed")
    with playwright.sync_playwright() as driver:
        chromium = driver.chromium.launch(executable_path=program, args=QUIET)
        yield chromium
        chromium.close()


@pytest.fixture
def show(browser, tmp_path):
    """Opens a bag's report. Afterwards it checks that the page logged nothing and asked for nothing."""
    page, noise = browser.new_page(viewport={"width": 1280, "height": 900}), []
    page.set_default_timeout(PATIENCE)
    page.on("console", lambda message: noise.append(message.text))
    page.on("pageerror", lambda error: noise.append(str(error)))
    page.on("request", lambda request: noise.append(request.url))
    report = tmp_path / "out" / "run.html"

    def open_report(bag):
        assert main(["report", str(bag), "-o", str(report)]) == 0
        page.goto(report.as_uri())
        return page

    yield open_report
    page.close()
    assert noise == [report.as_uri()]


@pytest.fixture(scope="module")
def swap(tmp_path_factory):
    folder = tmp_path_factory.mktemp("swap")
    record_fleet(folder, mode="shielded", names="abcdef", steps=200, delay=lambda sender, *_: 6 if sender == "b" else 2)
    return folder


def picture(page, canvas):
    return page.evaluate("id => document.getElementById(id).toDataURL()", canvas)


def test_playing_moves_the_robots_and_stops_at_the_end(show, swap):
    page = show(swap)
    start = picture(page, "arena")
    page.select_option("#speed", "4")
    page.click("#play")
    expect(page.locator("#clock")).to_have_text("5.97 s")
    expect(page.locator("#play")).to_have_text("Play")
    assert picture(page, "arena") != start
    page.locator("#scrub").fill("0")
    assert picture(page, "arena") == start


def test_scrubbing_pauses_and_shows_what_a_robot_believed_then(show, swap):
    page = show(swap)
    page.select_option("#speed", "0.25")
    page.click("#play")
    page.locator("#scrub").fill("100")
    expect(page.locator("#clock")).to_have_text("3.00 s")
    expect(page.locator("#play")).to_have_text("Play")
    page.select_option("#robot", label="a")
    rows = {row.split("\t")[0]: row.split("\t")[2:] for row in page.locator("#view tr").all_inner_texts()[1:]}
    assert (rows["b"][0], rows["f"][0]) == ("180 ms", "60 ms")
    assert re.fullmatch(r"\d{1,2} mm", rows["b"][1])
    expect(page.locator("#decision")).to_contain_text("Status:")


def test_clicking_a_timeline_seeks_and_every_chart_is_drawn(show, swap):
    page = show(swap)
    box = page.locator("#shield").bounding_box()
    page.click("#shield", position={"x": box["width"] - 2, "y": 20})
    expect(page.locator("#clock")).to_have_text("5.97 s")
    coloured = """id => {
        const canvas = document.getElementById(id);
        const { data } = canvas.getContext("2d").getImageData(0, 0, canvas.width, canvas.height);
        return data.filter((red, i) => i % 4 === 0 && data[i + 3] > 200 && Math.abs(red - data[i + 1]) > 40).length;
    }"""
    assert all(page.evaluate(coloured, chart) > 20 for chart in ("arena", "closest", "shield", "ages", "errors"))


def test_names_from_the_bag_stay_text(show, tmp_path):
    names = ("</script><script>console.log(1)</script>", "<img src=x onerror=console.log(2)>", "<!--$data", "__proto__")
    record_fleet(tmp_path / "<b>bag", names=names, steps=10)
    page = show(tmp_path / "<b>bag")
    assert set(page.locator("#poses td:first-child").all_inner_texts()) == set(names)
    expect(page.locator("h1")).to_have_text("<b>bag")
    assert page.locator("img, b").count() == 0


def test_robots_without_a_shared_frame_are_never_drawn_together(show, tmp_path):
    messages = drive("/a/odom", eastward, make=odometry) + drive("/b/odom", westward, start=3, make=odometry)
    page = show(write_bag(tmp_path / "bag", messages))
    expect(page.locator("#no-closest")).to_contain_text("no two robots share a frame")
    expect(page.locator("#view td:first-child")).to_have_text(["a"])
    page.select_option("#frame", "odom of b")
    expect(page.locator("#view td:first-child")).to_have_text(["b"])
    expect(page.locator("#shield")).to_be_hidden()


def test_drones_are_also_shown_from_the_side(show, tmp_path):
    record_fleet(tmp_path / "bag", profile="crazyflie", steps=20)
    expect(show(tmp_path / "bag").locator("#elevation")).to_be_visible()


def test_the_room_is_drawn_where_it_stands_with_who_hit_it_and_who_yields(show, tmp_path):
    page = show(walled_run(tmp_path / "bag"))
    opacities = """async (points) => {
        await run.floors[0].picture.decode();
        showAll();
        const arena = byId("arena"), { data } = arena.getContext("2d").getImageData(0, 0, arena.width, arena.height);
        return points.map(projection(arena, 1).place).map(([x, y]) => data[4 * ((y | 0) * arena.width + (x | 0)) + 3]);
    }"""
    expect(page.locator("#facts .bad")).to_have_text("1a")
    wall, floor = page.evaluate(opacities, [[50, 1730, 0], [50, -730, 0]])
    assert wall > 200 > floor
    expect(page.locator("#view")).to_contain_text("yielding to a")
    expect(page.locator("#legend .yield")).to_be_visible()


def colour_at(page, point):
    """Red, green, blue and opacity of the arena at a point of the world, in mm."""
    script = """point => {
        const arena = byId("arena");
        const pen = new OffscreenCanvas(1, 1).getContext("2d");
        pen.drawImage(arena, ...projection(arena, 1).place(point), 1, 1, 0, 0, 1, 1);
        return [...pen.getImageData(0, 0, 1, 1).data];
    }"""
    return page.evaluate(script, point)


def test_a_route_is_drawn_while_it_holds(show, tmp_path):
    route = Route.through(EPOCH + 1, None, (0.0, 5.0), ((-0.7, 0.8), (-0.7, -0.8)))
    page, greens = show(walled_run(tmp_path / "bag", routes={10: route})), []
    for frame in ("5", "15"):
        page.locator("#scrub").fill(frame)
        colours = [colour_at(page, [-700, y, 0]) for y in range(-300, -100, 20)]
        greens.append(any(green > red + 50 for red, green, _, _ in colours))
    assert greens == [False, True]
    expect(page.locator("#legend .route")).to_be_visible()


def test_a_shielded_robot_shows_its_nominal_its_command_and_the_reach_that_bound_it(show, tmp_path):
    record_fleet(tmp_path / "bag", mode="shield_only", steps=170, delay=lambda *_: 12)
    page = show(tmp_path / "bag")
    expect(page.locator("#commands")).to_be_hidden()
    robot, frame = page.evaluate(
        "run.robots.flatMap((robot) => Object.keys(robot.reaches).map((frame) => [robot.name, frame]))[0]"
    )
    page.select_option("#robot", label=robot)
    page.locator("#scrub").fill(frame)
    nominal, control = (page.locator(name).inner_text() for name in ("#nominal", "#control"))
    assert nominal != control
    assert re.fullmatch(r"(-?\d\.\d\d m/s(, )?){4}", nominal + control)
    whole = picture(page, "arena")
    page.evaluate("run.robots[shown.robot].reaches = {}; show()")
    without_reach = picture(page, "arena")
    page.evaluate("run.robots[shown.robot].decisions[shown.frame][5] = []; show()")
    assert whole != without_reach != picture(page, "arena")
