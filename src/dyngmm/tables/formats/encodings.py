"""The encoding of text: the one that it marks, or the legacy code page that it seems to be in."""

import codecs
import re

import chardetng_py

UTF8, WESTERN = "utf-8-sig", "Windows-1252"
STRAY_BYTES = re.compile("[\udc80-\udcff]+")  # what is no UTF-8, as `surrogateescape` keeps it

_MARKS = {  # UTF-32 first: its mark begins like that of UTF-16
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
}
# The detector uses the web's names, which stand for Windows' wider code pages.
_CODECS = {"shift_jis": "cp932", "euc-kr": "cp949", "big5": "cp950", "windows-874": "cp874"}
_LATIN = re.compile(r"windows-125[02478]|iso-8859-(2|4|13)")
_SIGN_IN_A_WORD = re.compile(r"[A-Za-z][£¥³¹¼¾¿¯±]+[^\W\d]|\ufffd")
_ACCENTED = re.compile("[ß-öø-ÿœ]")
_WESTERN_ALPHABETS = {
    "French": "àâæçèéêëîïôùûüÿœ",
    "Italian, Catalan": "àçèéìíïòóùúü",
    "Spanish": "áéíñóúü",
    "Portuguese": "àáâãçéêíóôõúü",
    "Dutch": "àáâäèéêëíïóôöúûü",
    "German, Swedish, Finnish, Estonian": "ßäåéõöü",
    "Danish, Norwegian": "åæèéêòóôøü",
    "Icelandic, Faroese": "áæðéíóöøúýþ",
}
_VOWELS = "aeiouyà-æè-ïò-öø-ý"
# Where those languages never put a letter, and the letter that has its byte in another code page.
_MISPLACED = re.compile(
    rf"""
    \bè(?!me|re)\w\w | è[aeoáéí] | [eáéí]è  # č
    | ì\w  # ě
    | iæ\b  # ć
    | ø[áéí]  # ř
    | ñ(?![{_VOWELS}])  # ń
    | õ\b  # ő
    | ã[^\Weiosmz]  # ă
    | þ(?![{_VOWELS}jrv])  # ş, ţ
    | [ºª][a-z]  # ş
    | \bð  # đ
    | yý | ý[^\W{_VOWELS}]*ý | [{_VOWELS}][^\W{_VOWELS}]+ý[^\Wjrs]  # dotless i
    """,
    re.VERBOSE,
)


def unicode_form(start: bytes) -> str:
    """UTF-16 or UTF-32 if the first bytes show it, and else UTF-8."""
    for mark, encoding in _MARKS.items():
        if start.startswith(mark):
            return encoding
    even, odd = start[::2].count(0), start[1::2].count(0)
    if abs(even - odd) > len(start) / 4:
        return "utf-16-be" if even > odd else "utf-16-le"
    return UTF8


def code_page(text: str) -> str:
    """The likeliest code page of text that was read as UTF-8 and has stray bytes.

    On a few labels the detector takes one Western text in 25 for another Latin code page. So
    Windows-1252, the commonest, is kept for as long as it spells Western words.
    """
    sample = "\n".join(line for line in text.split("\n") if not line.isascii())[: 2**16]
    stray = sum(map(len, STRAY_BYTES.findall(sample)))
    if len(re.findall(r"[^\0-\x7f]", sample)) >= 2 * stray:  # UTF-8, with a few bytes pasted in
        return WESTERN
    raw = as_bytes(sample)
    name = chardetng_py.detect(raw + b"\n").lower()
    if _LATIN.fullmatch(name):
        is_western = name[-4:] == "1252" or _spells_western(raw.decode(WESTERN, "replace"))
    else:
        is_western = not re.search(rb"[\x80-\xff]{2}|([\x81-\x9f].){2}", raw)
    return WESTERN if is_western else _CODECS.get(name, name)


def _spells_western(text: str) -> bool:
    if _SIGN_IN_A_WORD.search(text) or _MISPLACED.search(text.lower()):
        return False
    accents = (set(_ACCENTED.findall(word)) for word in set(re.findall(r"\w+", text.lower())))
    return all(any(map(used.issubset, _WESTERN_ALPHABETS.values())) for used in accents)


def decoded(text: str, page: str) -> str:
    """Text that was read as UTF-8, in its code page."""
    if page == WESTERN:  # which may stand beside UTF-8 in one file
        return STRAY_BYTES.sub(lambda stray: as_bytes(stray[0]).decode(page, "replace"), text)
    return as_bytes(text).decode(page, "replace")


def as_bytes(text: str) -> bytes:
    return text.encode("utf-8", "surrogateescape")
