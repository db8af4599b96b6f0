"""Which encoding a text file is in."""

import codecs
import re
from pathlib import Path

from warrantyrel.base.errors import InputError
from warrantyrel.base.paths import open_to_read
from warrantyrel.tables.vocabulary import folded, header_roles

_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
    (codecs.BOM_UTF8, "utf-8-sig"),
)
CODE_PAGES = {
    "cp1252": "Western European",
    "cp1250": "Central European",
    "cp1251": "Cyrillic",
    "cp1253": "Greek",
    "cp1254": "Turkish",
    "cp1255": "Hebrew",
    "cp1256": "Arabic",
    "cp1257": "Baltic",
    "cp932": "Japanese",
    "gb18030": "Simplified Chinese",
    "cp950": "Traditional Chinese",
    "cp949": "Korean",
}

# The letters beyond ASCII that each language uses. A wrong code page gives a mixture that no one language has.
_ALPHABETS = {
    "cp1252": ("äöüß", "àâçéèêëîïôùûœ", "áéíóúñü", "àèéìòù", "áàâãçéêíóôõú", "åäöé", "æøåé"),
    "cp1250": ("áčďéěíňóřšťúůýž", "áäčďéíĺľňóôŕšťúýž", "ąćęłńóśźż", "áéíóöőúüű", "čćđšž", "ăâîşţ"),
    "cp1254": ("çğıİöşüâî",),
    "cp1257": ("ąčęėįšųūž", "āčēģīķļņšūž", "äõöüšž"),
}
_EAST_ASIAN = ("cp932", "gb18030", "cp950")
# The first bytes, in Shift-JIS, of punctuation, kana and the kanji of the first level.
_EVERYDAY_JAPANESE = range(0x81, 0x99)
_KANA = re.compile("[\u3041-\u30fc]")


def unicode_encoding(head: bytes, name: str) -> str:
    """What a mark or the pattern of zero bytes says, else UTF-8, which the reading will then confirm."""
    for mark, encoding in _MARKS:
        if head.startswith(mark):
            return encoding
    even = head[::2].count(0)
    odd = head[1::2].count(0)
    if max(even, odd) > len(head) / 4 and min(even, odd) < len(head) / 50:
        return "utf-16-le" if odd > even else "utf-16-be"
    control = len(re.findall(rb"[\x00-\x08\x0e-\x19\x1c-\x1f]", head))
    if control > len(head) / 100:
        raise InputError(f"{name} is a binary file, not a table. Save the data as CSV, xlsx, xls or ods.")
    return "utf-8"


def code_page(path: Path) -> str:
    """The likeliest Windows code page of a file that is not UTF-8. It bears on words, never on numbers."""
    import charset_normalizer

    lines: dict[bytes, None] = {}
    with open_to_read(path) as file:
        for line in file:
            if not line.isascii():
                lines[line] = None
                if len(lines) == 500:
                    break
    sample = b"".join(lines)
    if plain := _by_known_headers(sample) or _by_common_kanji(sample) or _by_alphabet(sample):
        return plain
    # A few accents among ASCII letters are too little for statistics, and are nearly always Western.
    western = not re.search(rb"[\x80-\xff]{3}|[\x81\x8d\x8f\x90\x9d]|[A-Za-z][\xa3\xa5\xb3\xb9\xbf][a-z]", sample)
    if western:
        return "cp1252"
    best = charset_normalizer.from_bytes(sample, cp_isolation=list(CODE_PAGES)).best()
    return best.encoding if best else "latin-1"


def _decoded(sample: bytes, encoding: str) -> str:
    try:
        return sample.decode(encoding)
    except UnicodeError:
        return ""


def _by_known_headers(sample: bytes) -> str | None:
    """A header or two are too few for statistics. But only the right code page makes known words of them."""
    for encoding in _EAST_ASIAN:
        cells = re.split(r"[,;|\t\r\n]", _decoded(sample, encoding)[:2000])
        if any(not folded(cell).isascii() and folded(cell) in header_roles() for cell in cells):
            return encoding
    return "cp932" if len(_KANA.findall(_decoded(sample, "cp932"))) > 2 else None


def _by_common_kanji(sample: bytes) -> str | None:
    """Shift-JIS puts the everyday kanji where Chinese and Korean code pages have only rare characters."""
    text = _decoded(sample, "cp932")
    words = re.findall(r"[^\x00-\x7f]{2,}", text)
    everyday = sum(letter.encode("cp932", "replace")[0] in _EVERYDAY_JAPANESE for word in words for letter in word)
    return "cp932" if everyday > 0.7 * sum(not letter.isascii() for letter in text) else None


def _by_alphabet(sample: bytes) -> str | None:
    # Three such bytes in a row are a word of another script.
    if len(re.findall(rb"[\x80-\xff]{3}", sample)) > len(re.findall(rb"[A-Za-z][\x80-\xff]", sample)) / 2:
        return None
    for encoding, alphabets in _ALPHABETS.items():
        text = _decoded(sample, encoding)
        # A sign inside a word, as in "Wa³ek", is a letter of another code page.
        found = set(re.findall(r"[^\W\d_a-zA-Zºª²³µ]|(?<=[a-zA-Z])[^\x00-\x7f\s\u2013\u2019°](?=[a-z])", text))
        if text and any(found <= set(letters + letters.upper()) for letters in alphabets):
            return encoding
    return None
