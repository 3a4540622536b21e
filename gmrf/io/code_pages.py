"""Find the Windows code page of a text that is not Unicode."""

import re
from contextlib import suppress

from charset_normalizer import from_bytes

# The detector cannot tell these apart on the few words of a table, but a language's letters can.
_ALPHABETS = {
    "cp1252": "äöüßé àâçèéêëîïôùûüœ áéíñóúü áàâãçéêíóôõú àèéìòù äåæéöø áæðéíóöúýþ",
    "cp1250": "ąćęłńóśźż áčďéěíňóřšťúůýž áäčďéíĺľňóôŕšťúýž áéíóöőúüű čćđšž ăâîşţ",
    "cp1254": "âçğıîöşûü",
    "cp1257": "āčēģīķļņšūž ąčęėįšūųž äõöšüž",
}
_OTHER_PAGES = ["cp1251", "cp1253", "cp1255", "cp1256", "cp874", "cp932", "cp950"]
# Almost any bytes are valid in these pages, so they are recognised by their common characters.
_BY_THEIR_CORES = {"gb2312": "gbk", "euc_kr": "cp949"}
_USUAL_SIGNS = "°µ²³¼½¾º€£±×·§©®–—‘’“”…‰\N{NO-BREAK SPACE}"
_WORD = re.compile(rb"[A-Za-z\x80-\xff][@-~\x80-\xff]*")
_ENOUGH_WORDS = 500


def foreign_words(raw: bytes) -> list[bytes]:
    """The first distinct words that are not ASCII."""
    words = dict.fromkeys(word for word in _WORD.findall(raw) if not word.isascii())
    return list(words)[:_ENOUGH_WORDS]


def likeliest_page(words: list[bytes]) -> tuple[str | None, bool]:
    """The page, and whether no other gives as good a reading."""
    sample = b" ".join(words)
    readings = {}
    for page in _ALPHABETS:
        with suppress(UnicodeDecodeError):
            readings[page] = sample.decode(page)
    oddities = {page: _oddity(text, _ALPHABETS[page]) for page, text in readings.items()}
    is_one_language = not oddities.get("cp1252")
    if not is_one_language:  # a Western table may mix languages, but not inside a word
        western = readings["cp1252"].split()
        odd_words = sum(_oddity(word, _ALPHABETS["cp1252"]) for word in western)
        oddities["cp1252"] = min(oddities["cp1252"], odd_words)
    best = [page for page, count in oddities.items() if count == min(oddities.values())]
    # Other scripts take whole runs of high bytes, where accents come singly or in pairs.
    in_runs = len(b"".join(re.findall(rb"[\x80-\xff]{3,}", sample)))
    letters = len(re.findall(rb"[A-Za-z]", sample))
    if best and (not oddities[best[0]] or in_runs < letters) and in_runs <= 2 * letters:
        is_alone = {readings[page] for page in best} == {readings.get("cp1252")}
        return best[0], is_alone and is_one_language and not in_runs
    repeated = b" ".join([sample] * (1 + 200 // len(sample)))  # it distrusts short texts
    for cores_or_pages in (_BY_THEIR_CORES, _BY_THEIR_CORES.values()):
        pages = [*_OTHER_PAGES, *cores_or_pages]
        if guess := from_bytes(repeated, cp_isolation=pages, threshold=0.5).best():
            return _BY_THEIR_CORES.get(guess.encoding, guess.encoding), False
    return next(iter(best), None), False


def _oddity(text: str, alphabets: str) -> int:
    """How many of the characters are strange to the language that fits best."""
    inside_words = re.findall(r"(?<=[^\W\d_])[²³¼½¾º£±×§©®](?=[^\W\d_])|£(?=[^\W\d_])", text)
    special = {each for each in text.replace("İ", "ı").lower() if not each.isascii()}
    strange = min(len(special - set(letters + _USUAL_SIGNS)) for letters in alphabets.split())
    return strange + len(set(inside_words))
