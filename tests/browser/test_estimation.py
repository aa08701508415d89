import re

from playwright.sync_api import expect


def press(tab, name):
    tab.page.get_by_role("button", name=re.compile(rf"\b{name}$")).click()
    tab.settle()


def test_the_race_plays_pauses_steps_and_drops_the_losers(tab):
    page = tab.open("estimation")
    status, chart = page.locator(".st-key-run-status"), page.locator(".st-key-run-picture .panels")
    expect(status).to_contain_text("Simulated")
    page.locator(".st-key-reset button").click()
    expect(status).to_contain_text("Ready.")

    press(tab, "Step")
    expect(status).to_contain_text("Searching.")
    expect(page.get_by_role("button", name=re.compile("Play$"))).to_be_visible()
    expect(chart.locator("figure")).to_have_count(9)
    stepped = status.inner_text()

    page.get_by_role("button", name=re.compile("Play$")).click()
    expect(status).not_to_have_text(stepped, use_inner_text=True)
    press(tab, "Pause")
    expect(page.get_by_role("button", name=re.compile("Play$"))).to_be_visible()
    paused = status.inner_text()
    page.wait_for_timeout(1000)
    assert status.inner_text() == paused

    press(tab, "Finish")
    expect(status).to_contain_text("Donut wins. Exact inference agrees.")
    expect(chart.get_by_text("out", exact=True)).to_have_count(8)
    expect(chart.get_by_text("winner", exact=True)).to_have_count(1)

    page.get_by_role("radio", name="Estimate all").click()
    expect(chart.get_by_text("winner", exact=True)).to_have_count(0)
    press(tab, "Finish")
    expect(page.get_by_role("button", name="Replay")).to_be_visible()
    expect(chart.get_by_text("↓ exact")).to_have_count(0)


def test_aer_refuses_a_whole_wafer_and_decides_part_of_it(tab):
    page = tab.open("estimation")
    page.locator(".st-key-reset button").click()
    tab.choose("Model", "paper")
    page.get_by_role("radio", name="Aer").click()
    expect(page.get_by_text("Trace out more of the wafer")).to_be_visible()

    press(tab, "Use Subspace")
    expect(page.locator(".st-key-run-status")).to_contain_text("true distribution")
    page.get_by_role("radio", name="Aer").click()

    # The slider in this menu must not undo the button once the menu is closed.
    page.get_by_role("button", name="More").click()
    expect(page.get_by_role("slider", name="Observed variables")).to_be_attached()
    page.keyboard.press("Escape")
    press(tab, "Trace out enough for Aer")
    expect(page.get_by_text(re.compile(r"Using \d+ of the wafer's 64"))).to_be_visible()
    press(tab, "Finish")
    expect(page.locator(".st-key-run-status")).to_contain_text(" wins. ", timeout=90_000)
