"""Guessing the encoding of a file that does not name it, or names the wrong one.

Detection libraries need a paragraph to go by, where a game record may have only two names. So this
scores each reading by how usual its characters are, in general and in writing about Go.
"""

import re
import unicodedata
from functools import cache

# In order of preference. An East Asian set keeps its common characters in a range of first bytes.
COMMON_LEAD_BYTES = {
    "utf-8": range(0),
    "cp1252": range(0),
    "gb18030": range(0xB0, 0xD8),
    "cp932": range(0x88, 0x99),
    "cp949": range(0),
    "cp950": range(0xA4, 0xC7),
    "euc_jp": range(0xB0, 0xD0),
    "cp1251": range(0),
    "cp1250": range(0),
}
SAMPLE_CHARACTERS = 2000
_GO_WORDS = "黑黒白段级級胜勝棋碁围圍囲盘盤目子手局第흑백단급승집수바둑기국"
# Per byte of the file.
_TELLING, _LIKELY, _COMMON, _RARE, _ODD, _BROKEN = 3.0, 2.3, 2.0, 0.0, -1.0, -2.0
_NOT_ASCII = re.compile(r"[^\x00-\x7f]")
_PLAIN_HANGUL = re.compile("[ᄀᄂᄃᄅᄆᄇᄉᄋᄌᄎᄏᄐᄑᄒ][ᅡᅢᅥᅦᅧᅩᅪᅬᅭᅮᅯᅱᅲᅳᅴᅵ][ᆨᆫᆯᆷᆸᆺᆼ]?")


@cache
def _character_score(character: str, encoding: str) -> float:
    """Score a character of a multi-byte encoding."""
    encoded = character.encode(encoding, "replace")
    name = unicodedata.name(character, "")
    if character == "\ufffd" or not name:
        return _BROKEN
    if encoding == "utf-8":
        # Other encodings seldom form a valid sequence of three bytes, but often one of two.
        return len(encoded) * (_TELLING if len(encoded) > 2 or "LATIN" in name else _COMMON)
    if name.startswith("HALFWIDTH"):
        return _ODD
    if character in _GO_WORDS:
        usualness = _TELLING
    elif name.startswith(("HIRAGANA", "KATAKANA")):
        usualness = _LIKELY if encoding in ("cp932", "euc_jp") else _RARE
    elif name.startswith("HANGUL"):
        is_plain = _PLAIN_HANGUL.fullmatch(unicodedata.normalize("NFD", character))
        usualness = _LIKELY if is_plain and min(encoded) > 0xA0 else _RARE
    elif name.startswith(("IDEOGRAPHIC", "FULLWIDTH")):
        usualness = _COMMON
    else:
        is_in_range = encoded[0] in COMMON_LEAD_BYTES.get(encoding, ())
        usualness = (
            _COMMON if is_in_range and (encoding != "gb18030" or encoded[1] > 0xA0) else _RARE
        )
    return len(encoded) * usualness


def _letter_score(before: str, character: str, after: str) -> float:
    """Score a character of a one-byte encoding, by the word that it stands in."""
    if not character.isalpha():
        return _RARE if character in "\xa0«»‘’“”–—…°½" else _BROKEN  # noqa: RUF001
    if character.isupper() and before.isalpha():
        return _RARE
    is_in_latin_word = any(other.isascii() and other.isalpha() for other in (before, after))
    is_cyrillic = "CYRILLIC" in unicodedata.name(character)
    if is_cyrillic:
        return _ODD if is_in_latin_word else _COMMON
    return _LIKELY if is_in_latin_word else _RARE


def plausibility(text: str, encoding: str) -> float:
    """Return a score for text as decoded from `encoding`; readings of one file compare by it."""
    total, is_one_byte = 0.0, encoding.startswith("cp125")
    for match, _ in zip(_NOT_ASCII.finditer(text), range(SAMPLE_CHARACTERS), strict=False):
        at = match.start()
        if is_one_byte:
            total += _letter_score(text[at - 1 : at], match[0], text[at + 1 : at + 2])
        else:
            total += _character_score(match[0], encoding)
    return total
