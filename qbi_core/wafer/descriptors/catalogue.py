"""What each shape descriptor means. Model files refer to these keys, so a key's measure never changes."""

from typing import NamedTuple


class Descriptor(NamedTuple):
    """`levels` is the most that a newly trained model cuts the descriptor into.

    `lower` and `higher` begin a sentence that goes on "than on most such wafers".
    """

    key: str
    title: str
    unit: str
    levels: int
    sentence: str
    lower: str
    higher: str


# fmt: off
DESCRIPTORS = {entry.key: entry for entry in (
    Descriptor("fail_rate", "Fail rate", "%", 16,
               "The share of the tested dies that fail.",
               "Fewer dies fail", "More dies fail"),
    Descriptor("tested_share", "Tested share", "%", 4,
               "The share of the dies that have a result. It tells how far to trust the other measures.",
               "Fewer dies are tested", "More dies are tested"),
    Descriptor("unevenness", "Unevenness", "σ", 16,
               "How far local fail rates stray from the wafer's own. Chance alone gives about 1.",
               "Fails are spread more evenly", "Fails are spread less evenly"),
    Descriptor("clumping", "Clumping of fails", "points", 16,
               "How much more often a die fails when it lies next to a failing one.",
               "Fails clump less", "Fails clump more"),
    Descriptor("rim_rate", "Rim fail rate", "%", 16,
               "The share of the outermost dies that fail.",
               "The rim fails less", "The rim fails more"),
    Descriptor("rim_arc", "Worst rim arc", "points", 16,
               "How much more the two outermost rings fail along their worst sixth than along most of them.",
               "The rim is more even", "One arc of the rim stands out more"),
    Descriptor("outer_arc", "Worst outer sector", "points", 16,
               "How much more the worst 100° beyond 75% of the radius fails than the dies inside the rim.",
               "The worst outer sector is cleaner", "An outer sector stands out more"),
    Descriptor("centre_lead", "Centre hot spot", "σ", 16,
               "How much more the centre stands out than the worst spot around it. Below 0, it is cleaner.",
               "The centre stands out less", "The centre stands out more"),
    Descriptor("middle_peak", "Mid-radius hot spot", "σ", 16,
               "How far the worst broad spot between centre and edge stands out from the wafer's fail rate.",
               "Mid-radius is quieter", "A mid-radius spot stands out more"),
    Descriptor("ring_coverage", "Ring around the centre", "points", 16,
               "How much more three quarters of a mid-radius ring fail than the dies inside the rim.",
               "The ring around the centre is cleaner", "The ring around the centre fails more"),
    Descriptor("hollow", "Ring against its hole", "points", 16,
               "How much more a ring around the centre fails than the hole inside it.",
               "There is less of a hole", "A ring has a clearer hole"),
    Descriptor("large_spot", "Worst broad spot", "points", 16,
               "How much more the worst spot, about a sixth of the wafer wide, fails than the whole wafer.",
               "The worst broad spot is fainter", "A broad spot is denser"),
    Descriptor("small_spot", "Worst small spot", "points", 16,
               "How much more the worst spot, a twelfth of the wafer wide, fails than the rest, rim aside.",
               "The worst small spot is fainter", "A small spot is denser"),
    Descriptor("spot_radius", "Hot spot position", "% of radius", 16,
               "How far from the centre the small spot that stands out most lies.",
               "The hot spot lies further in", "The hot spot lies further out"),
    Descriptor("cluster_length", "Cluster length", "% of width", 16,
               "The length of the largest group of fails that touch by a side or a corner.",
               "The largest cluster is shorter", "The largest cluster is longer"),
    Descriptor("cluster_solidity", "Cluster solidity", "%", 16,
               "How much of its length times width the largest cluster fills: little if it is bent.",
               "The largest cluster is less solid", "The largest cluster is more solid"),
    Descriptor("cluster_offset", "Cluster off centre", "% of radius", 16,
               "How far the largest cluster's middle lies from the centre: near 0 for a disc or a ring.",
               "The largest cluster is better centred", "The largest cluster is more off centre"),
    Descriptor("inner_length", "Inner cluster length", "% of width", 8,
               "The length of the largest cluster once the outermost dies are left out.",
               "The inner cluster is shorter", "The inner cluster is longer"),
    Descriptor("patch_size", "Patch size", "dies", 16,
               "The dies in the largest group of fails that touch side to side.",
               "The largest patch is smaller", "The largest patch is bigger"),
    Descriptor("patch_radius", "Patch position", "% of radius", 16,
               "How far the dies of the largest patch lie from the centre, on average.",
               "The largest patch lies further in", "The largest patch lies further out"),
    Descriptor("patch_rim", "Patch along the rim", "% of width", 16,
               "The length of rim that the largest patch covers. A whole ring gives about 280.",
               "The largest patch covers less rim", "The largest patch covers more rim"),
    Descriptor("line", "Straight line", "points", 16,
               "How much more the worst straight run of 17 dies fails than the runs beside it.",
               "Any straight line is fainter", "A straight line is clearer"),
    Descriptor("trail", "Thin trail", "nats", 16,
               "The log-odds that the best thin trail of fails, straight or bent, is more than chance.",
               "Any thin trail is fainter", "A thin trail is clearer"),
)}
# fmt: on
