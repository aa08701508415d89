def click_point(tab, chart_key, index, trace=-1):
    """Click a marker of a chart as a person does: with the pointer, where it is drawn."""
    traces = tab.page.locator(f".st-key-{chart_key} .scatterlayer .trace")
    point = (traces.last if trace == -1 else traces.nth(trace)).locator("path.point").nth(index)
    point.wait_for(state="attached")
    box = point.bounding_box()
    x, y = box["x"] + box["width"] / 2, box["y"] + box["height"] / 2
    tab.page.mouse.move(x + 1, y)
    # Plotly clicks on what it has last seen under the pointer, and looks only every 50 ms.
    tab.page.wait_for_timeout(120)
    tab.page.mouse.click(x, y)
    return tab.settle()
