from playwright.sync_api import expect

from tests.browser.late_replies import HOLDING, catch_up, hold, show_first, wait_for_reply


def test_a_late_reply_undoes_neither_a_typed_name_nor_a_chosen_model(tab):
    tab.page.add_init_script(HOLDING)
    page = tab.open("models")
    page.get_by_role("tab", name="Train").click()
    name, model = page.get_by_label("Save as"), page.get_by_role("combobox", name="Model")
    expect(name).to_have_value("My model")
    tab.settle()

    hold(tab)
    page.get_by_role("radio", name="paper", exact=True).click()
    first_reply = wait_for_reply(tab)
    name.fill("typed meanwhile")
    model.click()
    page.get_by_role("option", name="paper").click()
    wait_for_reply(tab, first_reply)
    show_first(tab, first_reply)
    # Only the reply's arrival matters here, and on a busy machine it may have been cut short.
    page.wait_for_timeout(500)
    # The next action sends every widget's value as the page now has it.
    page.get_by_role("radio", name="fab", exact=True).click()
    catch_up(tab)

    expect(page.get_by_text("Cells and shape descriptors")).to_be_visible()
    expect(name).to_have_value("typed meanwhile")
    expect(model).to_have_value("Model: paper")


def test_a_click_before_another_models_nodes_have_arrived_is_answered(tab):
    tab.page.add_init_script(HOLDING)
    page = tab.open("networks")
    expect(page.get_by_text("What surprises Donut most")).to_be_visible()
    tab.settle()

    hold(tab)
    page.get_by_role("combobox", name="Model").click()
    page.get_by_role("option", name="paper").click()
    wait_for_reply(tab)
    page.get_by_role("radio", name="All classes").click()
    catch_up(tab)

    expect(page.get_by_text("Click a class to open it")).to_be_visible()
    expect(page.get_by_test_id("stAlertContentError")).to_have_count(0)
