"""What each shape descriptor means. A model file refers to these keys, so a key's meaning never changes."""

from dataclasses import dataclass


@dataclass(frozen=True)
class Descriptor:
    key: str
    title: str
    unit: str
    sentence: str


DESCRIPTORS = {
    entry.key: entry
    for entry in (
        Descriptor("fail_rate", "Fail rate", "%", "The share of the tested dies that fail."),
        Descriptor("tested_share", "Dies tested", "%", "The share of the dies that have a result."),
    )
}
