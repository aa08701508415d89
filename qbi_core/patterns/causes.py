"""Process steps that often lie behind each standard pattern. These are rules of thumb, not findings."""

_CAUSES = {
    "Center": (
        "Polishing (CMP) pressure or slurry that differs at the centre",
        "Gas flow or plasma density peaking at the centre in etch or deposition",
        "Resist or developer dispense in spin coating",
    ),
    "Donut": (
        "Residue that settles in a ring while developer or rinse is spun off",
        "A heater zone of the chuck, or a polishing zone, out of balance",
    ),
    "Edge-Loc": (
        "Contact with a robot, clamp or cassette at one spot",
        "A wafer off centre on the chuck, or uneven heating near the chamber door",
        "Film peeling from the bevel",
    ),
    "Edge-Ring": (
        "A worn focus ring, or an etch rate that falls off at the edge",
        "Edge-bead removal or edge exposure set too wide",
        "A colder edge in rapid thermal processing, or polishing roll-off",
    ),
    "Loc": (
        "A burst of particles, or a drip from a nozzle",
        "A particle on the chuck that puts the exposure out of focus",
        "A blocked part of a showerhead",
    ),
    "Near-full": (
        "A wrong recipe or mask, or a skipped step",
        "The probe card, its contact or the test program: retest first",
    ),
    "Scratch": (
        "A robot blade, cassette or tweezers, if the line is straight",
        "Pad debris or clumped slurry in polishing (CMP), if it is an arc",
    ),
    "Random": (
        "Particles or contaminated air, gas or chemicals",
        "A process or a test limit that runs close to its margin",
    ),
}


def usual_causes(pattern: str) -> tuple[str, ...]:
    """Empty for Normal, and for a pattern that a user has named."""
    return _CAUSES.get(pattern, ())
