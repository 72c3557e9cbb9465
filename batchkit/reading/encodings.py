"""Telling the encoding of a text file from all of its bytes."""

import codecs
import logging
import re
from collections.abc import Iterable
from itertools import chain

from batchkit.errors import InputError

log = logging.getLogger(__name__)

_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF8, "utf-8-sig"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
_SAMPLE_BYTES = 1 << 20


def marked_encoding(head: bytes) -> str | None:
    """The encoding that a byte-order mark, or the zero bytes of UTF-16, give away."""
    for mark, name in _MARKS:
        if head.startswith(mark):
            return name
    even, odd = head[:4096:2].count(0), head[1:4096:2].count(0)
    # In UTF-16, one byte of each Latin letter is zero, and always the same one of the two.
    if max(even, odd) > len(head[:4096]) / 8 and min(even, odd) < max(even, odd) / 4:
        if even > odd:
            return "utf-16-be"
        return "utf-16-le"
    return None


def detect_encoding(
    name: str, chunks: Iterable[bytes], *, legacy: str | None = None, remedy: str = "Name it with --encoding."
) -> str:
    """A marked encoding, UTF-8, or else `legacy`. Without that, cp1252 or GB18030, and a doubt is an error."""
    chunks = iter(chunks)
    head = next(chunks, b"")
    if marked := marked_encoding(head):
        return marked
    decoder = codecs.getincrementaldecoder("utf-8")()
    valid = True
    sample = bytearray()
    rest = b""
    for chunk in chain([head], chunks, [b"\n"]):
        if valid:
            try:
                decoder.decode(chunk)
            except UnicodeDecodeError:
                valid = False
        if len(sample) < _SAMPLE_BYTES:  # it gathers whole lines that are not ASCII; `rest` is a line not yet ended
            text = rest + chunk
            end = max(text.rfind(b"\n"), text.rfind(b"\r")) + 1
            rest = text[end:][-_SAMPLE_BYTES:]
            if not text.isascii():
                sample += b"\n".join(line for line in text[:end].splitlines() if not line.isascii()) + b"\n"
    if valid:
        return "utf-8"
    if legacy:
        return legacy
    found = _legacy_encoding(bytes(sample))
    if found is None:
        raise InputError(f"{name}: the text is not UTF-8, and its encoding cannot be told for sure. {remedy}")
    if found == "gb18030" and _could_be_korean(bytes(sample)):
        log.warning(f"{name}: read as Chinese (gb18030), but Korean fits too. If it is, give --encoding cp949.")
    return found


def _could_be_korean(sample: bytes) -> bool:
    """Chinese bytes read as cp949 give many Han characters, where Korean text has next to none."""
    text = re.sub(r"[\x00-\x7f]", "", sample.decode("cp949", "replace"))
    return len(re.findall("[가-힣]", text)) >= 0.95 * len(text)


def _legacy_encoding(sample: bytes) -> str | None:
    """Western text has an accent here and there in a word; Chinese has runs of byte pairs."""
    lines = sample.splitlines()
    if sum(_decodes(line, "utf-8") for line in lines if line) > len(lines) / 2:
        return None  # mostly UTF-8, with lines of something else
    western = chinese = 0
    for run in re.finditer(rb"[\x80-\xff]+", sample):
        size = run.end() - run.start()
        in_word = sample[max(run.start() - 1, 0) : run.start()].isalpha() or sample[run.end() : run.end() + 1].isalpha()
        if size == 1 or (size <= 3 and in_word and (size == 3 or min(run[0]) >= 0xC0)):
            western += 1
        else:
            chinese += 1
    is_gb = _decodes(sample, "gb18030")
    if is_gb and chinese > western and _is_everyday_chinese(sample.decode("gb18030")):
        return "gb18030"
    margin = 4 if is_gb else 1  # where the bytes could be Chinese too, the Western signs must be far more
    if _decodes(sample, "cp1252") and western > chinese * margin:
        return "cp1252"
    return None


def _is_everyday_chinese(text: str) -> bool:
    """Japanese, Korean and Cyrillic bytes often decode as GB18030, but into rare characters."""
    characters = re.sub(r"[\x00-\x7f]", "", text)
    common = sum(0xA1 <= code[0] <= 0xD7 and code[1] >= 0xA1 for code in (c.encode("gb18030") for c in characters))
    return common >= 0.7 * len(characters)


def _decodes(data: bytes, encoding: str) -> bool:
    try:
        data.decode(encoding)
    except UnicodeDecodeError:
        return False
    return True
