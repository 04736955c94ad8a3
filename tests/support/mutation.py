"""A hypothesis strategy for messages that are nearly right."""

from hypothesis import strategies as st

_EDIT = st.tuples(st.integers(0, 1 << 16), st.integers(0, 2), st.binary(max_size=2))


def _edited(octets, edits, keep):
    for position, removed, inserted in edits:
        at = position % (len(octets) + 1)
        octets = octets[:at] + inserted + octets[at + removed :]
    return octets[:keep]


def mutations(seeds):
    """One of `seeds`, with a few octets changed, added or removed, and at times cut short."""
    keep = st.none() | st.none() | st.integers(0, max(map(len, seeds)))
    return st.builds(_edited, st.sampled_from(seeds), st.lists(_EDIT, max_size=3), keep)
