"""The report in a real browser: what a person sees and does."""

import os
import re
import shutil
from contextlib import contextmanager
from dataclasses import replace
from datetime import date, timedelta

import pytest
from report_fleets import AWKWARD, dated, every_kind, fleet_of, logbook

from hums.device.builder.build import build
from hums.device.replay.run import replay
from hums.model import RemainingLife, Signal
from hums.planning.mission import Mission
from hums.report.html.writer import write_report


@pytest.fixture(scope="module")
def browser():
    missing = pytest.fail if os.environ.get("HUMS_REQUIRE_TOOLS") else pytest.skip
    if not (chromium := shutil.which("chromium") or shutil.which("chromium-browser")):
        missing("chromium is not installed")
    try:
        from playwright.sync_api import sync_playwright
    except ImportError:
        missing("playwright is not installed")
    with sync_playwright() as driver:
        yield driver.chromium.launch(executable_path=chromium)


@pytest.fixture(scope="module")
def path(camera, camera_tables, tmp_path_factory):
    path = tmp_path_factory.mktemp("report") / "fleet.html"
    fleet = replace(every_kind(), causes=(AWKWARD,), warnings=(AWKWARD,))
    write_report(fleet, camera_tables, path, model=camera, mission=Mission(length=100), title=AWKWARD)
    return path


@contextmanager
def opened(browser, path, **settings):
    """The page, which must log nothing, throw nothing and ask for nothing but itself."""
    page, trouble = browser.new_page(offline=True, **settings), []
    for event in ("console", "pageerror", "dialog"):
        page.on(event, lambda what: trouble.append(what))
    page.on("request", lambda request: request.url == path.as_uri() or trouble.append(request))
    page.goto(path.as_uri())
    yield page
    page.close()
    assert not trouble


@pytest.fixture(scope="module")
def shared_page(browser, path):
    with opened(browser, path) as page:
        yield page


@pytest.fixture
def page(shared_page):
    shared_page.reload()
    return shared_page


def names(page):
    return page.locator("#units tbody th").all_text_contents()


def wait_for_unit(page, name):
    page.wait_for_function(
        "name => byId('detail').open && byId('detail-name').textContent === name", arg=name
    )


def test_units_to_pull_come_first_and_users_text_stays_text(page):
    assert page.locator("h2").first.text_content() == "Which units to pull, and why"
    assert re.search(r"Pull now\s+alarm\s+▲ Alarm\s+Alarm since use", page.inner_text("#pull"))
    assert "Service 5 units before it" in page.inner_text("#mission")
    assert page.text_content("h1") == AWKWARD
    assert AWKWARD in names(page)
    assert AWKWARD in page.text_content("#warnings")
    assert AWKWARD in page.text_content("#pull")
    assert page.locator("img").count() == 0


def test_sorting_and_filtering(page):
    header = page.locator("#units th", has_text="Uses")
    header.get_by_role("button").click()
    assert names(page)[:2] == ["new", "never read"]
    page.keyboard.press("Enter")
    assert names(page)[:2] == ["alarm", "repaired"]
    assert header.get_attribute("aria-sort") == "descending"
    page.locator("#units").get_by_role("button", name="Service due").press("Enter")
    assert (names(page)[0], names(page)[-1]) == ("old", "failed")
    page.keyboard.press("Enter")
    assert names(page)[-2:] == ["old", "failed"]
    page.select_option("#only", label="Check sensor")
    assert sorted(names(page)) == ["dead sensor", "never read"]
    page.fill("#find", "DEAD")
    assert names(page) == ["dead sensor"]


def test_a_unit_opens_from_the_keyboard_and_shows_the_cores_figures(page, camera_tables):
    fleet = every_kind()
    rows = replay(fleet, camera_tables)[200:3200]
    page.locator("#pull").get_by_role("link", name="alarm", exact=True).press("Enter")
    wait_for_unit(page, "alarm")
    assert page.locator("figcaption b").all_text_contents()[:3] == [
        "Tmf (s)",
        "Belief that it is degraded",
        "CUSUM",
    ]
    assert page.locator("text.label").all_text_contents() == ["Alarm", "Service"]
    assert "of 3,000 readings" in page.inner_text("#thinned")
    page.locator("#cursor").press("ArrowLeft")
    row, raw, warmth = rows[-2], fleet.signal[3198], fleet.temperature[3198] - 10
    shown = re.findall(r"\d[\d,.]*", page.inner_text("#readout"))
    figures = [raw, raw - row["slope"] * warmth, row["level"], 100 * row["p_degraded"], row["cusum"]]
    *numbers, life = (float(text.replace(",", "")) for text in shown)
    assert numbers == pytest.approx([2999, 8997, *figures], abs=0.051)
    assert life == round(row["rul_p50"])
    page.locator("#zoom").press("Space")
    assert page.locator("text.label").all_text_contents() == ["Alarm"]
    page.keyboard.press("Escape")
    assert page.is_hidden("#detail")
    assert page.locator(":focus").text_content() == "alarm"


@pytest.mark.slow
def test_every_kind_of_unit_draws(page):
    listed = names(page)
    page.locator("#units a").first.click()
    for name in listed:
        wait_for_unit(page, name)
        assert page.locator("svg.chart").count() == 4
        assert not re.search("NaN|undefined|Infinity", page.inner_html("#detail"))
        page.locator("#detail-next").press("Enter")


def test_a_phone_needs_no_sideways_scrolling_and_charts_keep_their_size(browser, camera_tables, tmp_path):
    fleet = dated(every_kind(), [(date(2024, 6, 30) - timedelta(5 * unit), 1) for unit in range(12)])
    write_report(fleet, camera_tables, tmp_path / "a.html", mission=Mission(start=20, length=100))
    overflow = """() => Math.max(...[document.documentElement, ...document.querySelectorAll(
        ".scroll, section, dialog")].map((each) => each.scrollWidth - each.clientWidth))"""
    with opened(browser, tmp_path / "a.html", viewport={"width": 360, "height": 740}) as page:
        assert page.evaluate(overflow) == 0
        assert page.locator("#pull .why").first.is_visible()
        assert page.locator("#mission .why").first.is_visible()
        assert re.search(
            r"as of 2024-06-30.*2\s+blind monitors.*5\s+stale logs", page.inner_text("main"), re.S
        )
        page.locator("#pull a").first.click()
        page.wait_for_selector("svg.chart")
        assert page.evaluate(overflow) == 0
        assert page.locator("svg.chart text").first.bounding_box()["height"] >= 10
        assert "Last seen" in page.inner_text("#facts")


def test_it_prints_the_summary_or_the_open_unit(page):
    def pages():
        return len(re.findall(rb"/Type\s*/Page\b", page.pdf(format="A4")))

    assert pages() in (1, 2)
    page.locator("#units a").first.click()
    page.wait_for_selector("svg.chart")
    assert pages() == 1


def test_the_summary_needs_no_script(browser, path):
    with opened(browser, path, java_script_enabled=False) as page:
        text = page.inner_text("main")
        assert page.locator("button:visible").count() == 0
    for words in ("Alarm since use", "mean potential", "Failures by cause", "Before mission"):
        assert words in text


@pytest.mark.slow
def test_a_large_fleet_is_paged_but_its_pull_list_prints_whole(browser, camera_tables, tmp_path):
    old = logbook(20, start=12_000)
    write_report(fleet_of({f"U{unit}": old for unit in range(400)}), camera_tables, tmp_path / "a.html")
    with opened(browser, tmp_path / "a.html") as page:
        page.locator("#units").get_by_role("button", name="Unit").click()
        page.click("#next")
        assert names(page) == [f"U{unit}" for unit in range(25, 50)]
        assert page.inner_text("#range") == "Units 26 to 50 of 400"
        listed = page.locator("#pull tbody tr:visible")
        assert listed.count() == 8
        page.emulate_media(media="print")
        assert listed.count() == 400
        page.emulate_media(media="screen")
        page.click("text=Show all 400")
        assert listed.count() == 400


@pytest.mark.slow
@pytest.mark.parametrize("detector", ["ramp", "classic"])
def test_a_falling_signal_in_other_units_with_no_remaining_life(browser, pressure, tmp_path, detector):
    model, tables = pressure
    use, minutes, _, signal, event = logbook(300, climb=60)
    fleet = fleet_of({"pump": (use, minutes, use * float("nan"), 5 - signal / 1000, event)})
    report = write_report(fleet, tables, tmp_path / "a.html", model=model, detector=detector)
    assert report.units[0].rul_p50 is None
    assert ("bar below its own level" in report.units[0].reason) == (detector == "ramp")
    with opened(browser, tmp_path / "a.html") as page:
        page.locator("#units a").click()
        wait_for_unit(page, "pump")
        text = page.inner_text("body")
    assert f"Pressure {fleet.signal[-1]:g} bar" in text
    assert not re.search("Tmf|[Ll]ife|°C|NaN", text)
    assert ("learned level" in text) == (detector == "ramp")


@pytest.fixture(scope="module")
def pressure(camera):
    signal = Signal(
        name="Pressure",
        unit="bar",
        direction="falling",
        decimals=6,
        plausible=(3.0, 5.0),
        level=(4.69, 4.73),
        noise=0.014,
        climb=(0.002, 0.004),
        warm_restart_share=0.0,
        warm_restart_drop=(0.01, 0.04),
        temperature_slope=0.0,
        temperature_slope_spread=0.0,
    )
    model = replace(camera, name="pump", signal=signal, remaining_life=RemainingLife("none"))
    return model, build(model, method="exact")
