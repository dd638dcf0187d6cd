"""Which encoding a text file has."""

import codecs
import re

_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF8, "utf-8-sig"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
CODE_PAGES = ("cp1252", "cp1251", "gbk", "cp932", "cp949", "cp950", "cp1250", "cp1253", "cp1254", "mac_roman")
_ECG_WORDS = re.compile("мк?В|Гц|ЭКГ|Время|μV|心电|心電|时间|時間|赫兹|ヘルツ|심전도|시간|헤르츠")
# Use as `errors=`: a UTF-8 file that was edited on Windows may hold stray cp1252 bytes.
STRAY_BYTES = "ecgtf-stray-bytes"


def _read_as_cp1252(error: UnicodeError) -> tuple[str, int]:
    if not isinstance(error, UnicodeDecodeError):
        raise error
    return error.object[error.start : error.end].decode("cp1252", "replace"), error.end


codecs.register_error(STRAY_BYTES, _read_as_cp1252)


def find_encoding(head: bytes) -> str:
    """The encoding of text that starts with `head`. A result in CODE_PAGES is a guess; the others are certain."""
    if marked := [encoding for mark, encoding in _MARKS if head.startswith(mark)]:
        return marked[0]
    even, odd = head[::2].count(0), head[1::2].count(0)
    if max(even, odd) > len(head) / 4 and min(even, odd) < len(head) / 50:
        return "utf-16-le" if odd > even else "utf-16-be"
    as_utf8 = codecs.getincrementaldecoder("utf-8")("replace").decode(head)
    if 2 * as_utf8.count("\ufffd") <= len(re.findall(r"[^\x00-\x7f]", as_utf8)):
        return "utf-8"
    foreign = b"\n".join(line for line in head.splitlines() if not line.isascii())
    if known := [page for page in CODE_PAGES if _ECG_WORDS.search(foreign.decode(page, "replace"))]:
        return known[0]
    if not re.search(rb"[\x80-\xff]{3}", foreign):  # Western text has accents singly or in pairs
        return "cp1252"
    if not re.search(rb"[\x80-\xa7\xa9-\xb7\xb9-\xbf]", foreign):  # no Cyrillic letter is among these
        return "cp1251"

    from charset_normalizer import from_bytes

    best = from_bytes(foreign, cp_isolation=list(CODE_PAGES)).best()
    return best.encoding if best else "cp1252"


def is_binary(text: str) -> bool:
    """Whether decoded text starts with more control characters than a table has."""
    return len(re.findall(r"[\x00-\x08\x0e-\x19\x1c-\x1f]", text[:4096])) > len(text[:4096]) / 20
