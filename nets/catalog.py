"""The public networks that Kosumi can fetch. Each is pinned by its size and its hash."""

from dataclasses import dataclass

_ARCHIVE = "https://katagoarchive.org/g170/neuralnets/"
_KATA1 = "https://media.katagotraining.org/uploaded/networks/models/kata1/"
_RELEASES = "https://github.com/lightvector/KataGo/releases/download/"
_CC0 = "CC0"
_KATAGO_LICENCE = "KataGo Neural Network License"
TERMS = {
    _CC0: "in the public domain",
    _KATAGO_LICENCE: "free to use and share with its notice, "
    "https://katagotraining.org/network_license/",
}
MAKERS = "David Wu (lightvector) and KataGo's contributors"
HUMAN_STYLE = "human"  # the name of the network that plays like people
SECONDS_A_MOVE = 3  # at which a network is picked for a machine


@dataclass(frozen=True, kw_only=True)
class PublicNetwork:
    """A file, and what a user should know before fetching it."""

    name: str
    url: str
    size: int  # bytes
    sha256: str
    terms: str  # a key of TERMS
    purpose: str
    # A visit on 19x19 takes as long as so many billion operations of `product_speed`. Those of
    # b10c512 and the two of 18 blocks are scaled by size from their kin; the rest were timed.
    cost: float
    # With so many visits for a move, it is taken to beat all before it; None if it is never picked.
    fewest_visits: int | None = None

    @property
    def file_name(self) -> str:
        """The name that its publisher gives it."""
        return self.url.rpartition("/")[2]


CATALOG = {
    each.name: each
    for each in (
        PublicNetwork(
            name="g170-b6c96",
            url=_ARCHIVE + "g170-b6c96-s175395328-d26788732.bin.gz",
            size=3_827_339,
            sha256="f57fddf4672364d385d6ab177364ab819810d1123e229cb2649c4f337a2160b1",
            terms=_CC0,
            purpose="the slowest machines",
            cost=0.14,
            fewest_visits=0,
        ),
        PublicNetwork(
            name="g170e-b10c128",
            url=_ARCHIVE + "g170e-b10c128-s1141046784-d204142634.bin.gz",
            size=11_138_361,
            sha256="1a8e05a4ea3fca20dab79410cbb566c760767fcdd2fa0b701cfe259a84cc8b04",
            terms=_CC0,
            purpose="quick play and reviews on any machine",
            cost=0.3,
            fewest_visits=30,
        ),
        PublicNetwork(
            name="b10c384",
            url=_RELEASES + "v1.17.1/b10c384h6nbttflrs.bin.gz",
            size=38_245_488,
            sha256="0ba27eced5180b3e3d0b898b280c541112989765e789d1eb6cd0d31b2b2c1229",
            terms=_KATAGO_LICENCE,
            purpose="the strongest play on most CPUs; a transformer",
            cost=3.4,
            fewest_visits=30,
        ),
        PublicNetwork(
            name="b10c512",
            url=_RELEASES + "v1.17.1/b10c512h8nbt3tflrs-fson-silu-rsnh.bin.gz",
            size=94_281_753,
            sha256="c04db4a503721d948bb720324f3cbdac6088cc9eb243632f020e4b6846f58995",
            terms=_KATAGO_LICENCE,
            purpose="many cores or a GPU; a larger transformer",
            cost=8.4,
            fewest_visits=300,
        ),
        PublicNetwork(
            name="kata1-b18c384",
            url=_KATA1 + "kata1-b18c384nbt-s9996604416-d4316597426.bin.gz",
            size=97_898_094,
            sha256="9d7a6afed8ff5b74894727e156f04f0cd36060a24824892008fbb6e0cba51f1d",
            terms=_KATAGO_LICENCE,
            purpose="comparing with KataGo's widely used network",
            cost=2.3,
        ),
        PublicNetwork(
            name="kata1-b28c512",
            url=_KATA1 + "kata1-b28c512nbt-s13255194368-d5935380940.bin.gz",
            size=271_440_852,
            sha256="c5bca453d7b08ea8df6546439325d4dd681e77d975e1da3f7593d771147b73bc",
            terms=_KATAGO_LICENCE,
            purpose="long analysis on a GPU",
            cost=6.3,
        ),
        PublicNetwork(
            name=HUMAN_STYLE,
            url=_RELEASES + "v1.15.0/b18c384nbt-humanv0.bin.gz",
            size=99_066_230,
            sha256="637746e44f0efe00ad1245a50aa9bbf0716efe364c43965ead97bd6835d84ab5",
            terms=_KATAGO_LICENCE,
            purpose="playing like a person of some rank, with --rank",
            cost=2.3,
        ),
    )
}


def best_for(speed: float) -> PublicNetwork:
    """Return the strongest at a few seconds a move, given a machine's `product_speed` in all."""
    return [
        each
        for each in CATALOG.values()
        if each.fewest_visits is not None
        and SECONDS_A_MOVE * speed / each.cost >= each.fewest_visits
    ][-1]
