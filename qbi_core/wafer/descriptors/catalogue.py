"""What each shape descriptor means. Model files refer to these keys, so a key's measure never changes."""

from typing import NamedTuple


class Descriptor(NamedTuple):
    """`levels` is the most that a newly trained model cuts the descriptor into."""

    key: str
    title: str
    unit: str
    levels: int
    sentence: str


# fmt: off
DESCRIPTORS = {entry.key: entry for entry in (
    Descriptor("fail_rate", "Fail rate", "%", 16,
               "The share of the tested dies that fail."),
    Descriptor("tested_share", "Tested share", "%", 4,
               "The share of the dies that have a result. It tells how far to trust the other measures."),
    Descriptor("unevenness", "Unevenness", "σ", 16,
               "How far the local fail rate strays from the wafer's own. Chance alone gives about 1."),
    Descriptor("rim_rate", "Rim fail rate", "%", 16,
               "The share of the outermost dies that fail."),
    Descriptor("rim_arc", "Worst rim arc", "points", 16,
               "The fail rate of the two outermost rings along their worst 56°, less that inside the rim."),
    Descriptor("outer_arc", "Worst outer sector", "points", 16,
               "The fail rate of the worst 100° beyond 75% of the radius, less that inside the rim."),
    Descriptor("edge_peak", "Edge hot spot", "σ", 16,
               "How far the worst small spot near the edge stands out from the wafer's fail rate."),
    Descriptor("middle_peak", "Mid-radius hot spot", "σ", 16,
               "How far the worst broad spot between centre and edge stands out from the wafer's fail rate."),
    Descriptor("centre_lead", "Centre over mid-radius", "σ", 16,
               "How much more the centre stands out than the worst broad spot around it."),
    Descriptor("ring_coverage", "Ring around the centre", "points", 16,
               "The fail rate that three quarters of a mid-radius ring reach, less that inside the rim."),
    Descriptor("hollow", "Ring over its hole", "points", 16,
               "The fail rate of a ring near the centre less that of its hole, for the ring where it is most."),
    Descriptor("large_spot", "Worst broad spot", "points", 16,
               "The highest fail rate over about a sixth of the wafer's width, less the wafer's own."),
    Descriptor("small_spot", "Worst small spot", "points", 16,
               "The highest fail rate over about a tenth of the wafer's width, rim aside, less that around it."),
    Descriptor("spot_radius", "Hot spot position", "% of radius", 16,
               "How far from the centre the worst small spot lies."),
    Descriptor("cluster_length", "Cluster length", "% of width", 16,
               "The length of the largest group of touching fails."),
    Descriptor("cluster_solidity", "Cluster solidity", "%", 16,
               "How much of its length times its width that group fills: much for a blob, little for an arc."),
    Descriptor("cluster_radius", "Cluster position", "% of radius", 16,
               "How far that group's dies lie from the centre, on average."),
    Descriptor("inner_size", "Inner cluster size", "dies", 16,
               "The dies in the largest group of touching fails once the rim is left out."),
    Descriptor("inner_length", "Inner cluster length", "% of width", 8,
               "The length of the largest group of touching fails once the rim is left out."),
    Descriptor("patch_size", "Solid patch size", "dies", 16,
               "The dies in the largest patch in which most of each die's neighbours fail."),
    Descriptor("patch_offset", "Solid patch position", "% of radius", 16,
               "How far the middle of that patch lies from the centre: near 0 for a disc or a whole ring."),
    Descriptor("line", "Straight line", "points", 16,
               "The fail rate along the worst straight run of 17 dies, less that of the runs beside it."),
    Descriptor("trail", "Thin trail", "nats", 16,
               "The log-odds that the best thin trail of fails, straight or bent, is more than chance."),
)}
# fmt: on
