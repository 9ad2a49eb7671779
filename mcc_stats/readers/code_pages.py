"""Tell a Windows code page from the few words that a table of categories holds.

Statistical detectors need prose. Here each page decodes the words, and the one under which most
of them could be words of some language wins.
"""

# ruff: noqa: RUF001

import re
from collections.abc import Callable
from functools import partial
from itertools import pairwise

MOST_WORDS = 500
_EDGES = "\"'()[]{}<>!?.:*#%&+=_~‘’‚“”„«»‹›–—…•·€£¥¢°§©®™±×´`¿¡ºª½¼²\xa0"
_JOINTS = re.compile(r"[-/\\|'‘’´–—…·\xa0\d_.:()]+")
# The letters beyond ASCII of each language that a page serves.
_LATIN = {
    "cp1252": "àâæçéèêëîïôœùûüÿ äöüßé áéíñóúü áàâãçéêíóôõú àèéìíòóúùïüç æøåéòôóè åäöéšž "
    "éèëïöüó õäöüšž áðéíóúýþæö",
    "cp1250": "áčďéěíňóřšťúůýž áäčďéíĺľňóôŕšťúýž ąćęłńóśźż áéíóöőúüű čćđšž ăâîşţ",
    "cp1254": "çğıİöşüâîû",
    "cp1257": "ąčęėįšųūž āčēģīķļņšūž",
}
# For other alphabets: the form of a word, and the letters of which it has one.
_SCRIPTS = {
    "cp1251": ("(?![ьъыЬЪЫ])[А-яЁёІіЇїЄєҐґЎўЈјЉљЊњЋћЂђЏџ]+", "аеёиоуыэюяіїєъ"),
    "cp1253": ("[ΆΈ-ΊΌΎΏΑ-Ωά-ία-ρσ-ώ]+ς?", "αεηιουωάέήίόύώ"),
    "cp1255": ("[א-טכלמנ-עפצ-ת]*[א-ת]", ""),
    "cp1256": ("[ء-ْپچژگک]+", ""),
}
# For ideographs and syllables: the first bytes of the everyday ones, and some common in answers.
_WIDE = {
    "gb18030": (range(0xB0, 0xD8), "男女是否不一的有无很非常满意同般岁好"),
    "cp932": (range(0x82, 0x99), "男女性はいえるなしです"),
    "cp949": (range(0xB0, 0xC9), "남여예아니오다렇않매우보통있없"),
    "cp950": (range(0xA4, 0xC7), "男女是否不一的有無很非常滿意同歲好"),
}


def rank_code_pages(sample: bytes) -> list[str]:
    """Return the pages that explain the non-ASCII words of `sample` best, likeliest first.

    The list is empty if none explains half of them.
    """
    pieces = dict.fromkeys(re.split(rb'[\s,;"]+', sample))
    words = [piece for piece in pieces if not piece.isascii()][:MOST_WORDS]
    judges: dict[str, Callable[[str], float]] = {
        **{page: partial(_is_latin, letters.split()) for page, letters in _LATIN.items()},
        **{page: partial(_is_in_script, *rules) for page, rules in _SCRIPTS.items()},
        **{page: partial(_is_wide, page, *rules) for page, rules in _WIDE.items()},
    }
    scores = {}
    for page, judge in judges.items():
        try:
            sample.decode(page)
            scores[page] = sum(_score(word.decode(page), judge) for word in words)
        except UnicodeDecodeError:
            continue
    # Most such files are Western, so another page must explain a whole word more.
    lead = 0.75 + 0.05 * len(words)
    if "cp1252" in scores:
        scores["cp1252"] += lead
    # Turkish reads as Icelandic or Czech, which would have other letters too.
    if scores.get("cp1254") == len(words) and re.search("[ış]", sample.decode("cp1254")):
        scores["cp1254"] += lead + 0.25
    best = max(scores.values(), default=0)
    return [page for page, score in scores.items() if score == best >= len(words) / 2]


def _score(word: str, judge: Callable[[str], float]) -> float:
    parts = [part.strip(_EDGES) for part in _JOINTS.split(word)]
    return min((judge(part) for part in parts if not part.isascii()), default=1)


def _is_cased(word: str) -> bool:
    return word.isupper() or word[1:] == word[1:].lower()


def _is_latin(alphabets: list[str], word: str) -> float:
    accented = [letter for letter in word if not letter.isascii()]
    # A closing õ is Hungarian ő.
    if not word.isalpha() or len(accented) == len(word) > 1 or word.endswith("õ"):
        return False
    if any(
        first.islower() and then.isupper() for first, then in pairwise(word) if not then.isascii()
    ):
        return False
    return any(
        all(each in letters or each.lower() in letters for each in accented)
        for letters in alphabets
    )


def _is_in_script(form: str, vowels: str, word: str) -> float:
    if not re.fullmatch(form, word) or not _is_cased(word):
        return False
    return not vowels or len(word) == 1 or any(letter in vowels for letter in word.lower())


def _is_wide(page: str, everyday: range, familiar: str, word: str) -> float:
    wide = [letter for letter in word if letter.isalpha() and not letter.isascii()]
    if not wide or any(letter.encode(page)[0] not in everyday for letter in wide):
        return 0
    if any(letter in familiar for letter in wide):
        return 2
    # An accent before a plain letter also makes one ideograph.
    return 0.5 if any(letter.isascii() for letter in word) else 1
