"""Train, evaluate, debug and keep models."""

from qbi_core.ui.models_page import sections
from qbi_core.ui.models_page.debug import show_debug
from qbi_core.ui.models_page.evaluate import show_evaluate
from qbi_core.ui.models_page.extend import show_extend
from qbi_core.ui.models_page.files import show_files
from qbi_core.ui.models_page.saving import adopt_new_models
from qbi_core.ui.models_page.train import show_train
from qbi_core.ui.pickers import page_header

SHOW = {
    sections.EVALUATE: show_evaluate,
    sections.TRAIN: show_train,
    sections.ADD: show_extend,
    sections.DEBUG: show_debug,
    sections.FILES: show_files,
}

adopt_new_models("train", "add")
page_header("Models", "See where a model goes wrong, and train one on your own wafers and pattern names.")
section, tab = sections.open_section()
with tab:
    SHOW[section]()
