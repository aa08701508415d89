def click_point(tab, chart_key, index):
    """Click a marker of a chart's last trace as a person does: with the pointer, where it is drawn."""
    tab.settle()
    trace = tab.page.locator(f".st-key-{chart_key} .scatterlayer .trace").last
    point = trace.locator("path.point").nth(index)
    point.scroll_into_view_if_needed()
    box = point.bounding_box()
    x, y = box["x"] + box["width"] / 2, box["y"] + box["height"] / 2
    tab.page.mouse.move(x + 1, y)
    # Plotly clicks on what it has last seen under the pointer, and looks only every 50 ms.
    tab.page.wait_for_timeout(120)
    tab.page.mouse.click(x, y)
    return tab.settle()
