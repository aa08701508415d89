"""A wafer as a small picture, for galleries and for the background of a figure."""

import base64
import io

import numpy as np
from PIL import Image

from qbi_core.plots.theme import DIE_COLOURS, rgba
from qbi_core.wafer.wafer import MISSING, Wafer


def thumbnail(wafer: Wafer, pixels: int = 160) -> str:
    """The data address of a square PNG, clear where there is no die. Oblong dies make the wafer round."""
    palette = np.zeros((4, 4), np.uint8)
    for code, colour in DIE_COLOURS.items():
        *channels, opacity = rgba(colour)
        palette[code - MISSING] = (*channels, round(255 * opacity))
    image = Image.fromarray((wafer.dies - MISSING).astype(np.uint8))
    image.putpalette(palette.tobytes(), "RGBA")
    if max(wafer.dies.shape) > pixels:
        # Picking every nth die would lose a scratch.
        image = image.convert("RGBA").resize((pixels, pixels), Image.Resampling.BOX)
    else:
        image = image.resize((pixels, pixels), Image.Resampling.NEAREST)
    content = io.BytesIO()
    image.save(content, "PNG")
    return "data:image/png;base64," + base64.b64encode(content.getvalue()).decode()
