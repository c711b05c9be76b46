"""The text of a table's file, decoded."""

import codecs
import re
import unicodedata

import charset_normalizer

from hdcp.errors import InputError
from hdcp.io.locating import Place
from hdcp.io.reading import Reading, listed, option
from hdcp.io.tables import limits

_BYTE_ORDER_MARKS = {
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
}
_CODE_PAGES = [*(f"cp{number}" for number in (1252, 1250, 1251, 1253, 1254, 1257, 932, 936, 949, 950)), "mac_roman"]


def read_text(place: Place, reading: Reading) -> str:
    limits.check_size(place.system.size(place.path))
    with place.open() as file:
        content = file.read(limits.LARGEST_TABLE + 1)
    limits.check_size(len(content))
    encoding = reading.encoding or _detect_encoding(content)
    try:
        text = content.decode(encoding).rstrip("\x00\x1a")
    except UnicodeError as error:
        raise InputError(f"It is not {encoding} text ({error}). Name its encoding with {option('encoding')}.") from None
    if "\x00" in text:
        raise InputError("It is not NetCDF, Zarr, GeoTIFF, GRIB, Parquet, xlsx or text. Convert it to one of these.")
    if text.lstrip("\ufeff \r\n")[:1] in ("<", "{"):
        raise InputError("It holds HTML, XML or JSON, as a failed download does. Save the table as CSV.")
    reading.settle("encoding", encoding)
    if encoding.lower().startswith("utf") or reading.encoding:
        reading.note(f"{encoding} text")
    else:
        word = re.findall(r"\w*[^\x00-\x7f]\w*", text[:1_000_000])[:1]
        reading.note(f"{encoding} text by a guess, which gives {listed(word)} (else use --encoding)")
        if encoding != "cp1252":
            reading.doubt(
                f"The file is not UTF-8, and was read as {encoding}, which gives {listed(word)}. "
                f"If that is garbled, name its encoding with {option('encoding')}."
            )
    return unicodedata.normalize("NFC", re.sub("[\ufeff\u200b\u200e\u200f]", "", text))


def _detect_encoding(content: bytes) -> str:
    for mark, encoding in _BYTE_ORDER_MARKS.items():
        if content.startswith(mark):
            return encoding
    even, odd = (content[start:2000:2].count(0) / len(content[:2000] or b" ") for start in (0, 1))
    if max(even, odd) > 0.3 and min(even, odd) < 0.05:
        return "utf-16-be" if even > odd else "utf-16-le"
    try:
        content.decode("utf-8")
    except UnicodeDecodeError as error:
        lenient = content.decode("utf-8", "replace")
        strays = lenient.count("\ufffd")
        if len(re.findall(r"[^\x00-\x7f]", lenient)) > 3 * strays:
            line = content.count(b"\n", 0, error.start) + 1
            raise InputError(
                f"It is UTF-8 but for the byte {content[error.start]:#x} on line {line}. "
                f"Retype that character, or name another encoding with {option('encoding')}."
            ) from None
        # Digits tell the detector nothing, so it gets just the words in question.
        words = list(dict.fromkeys(re.findall(rb"[A-Za-z\x80-\xff]{2,}|[\x80-\xff]", content)))
        words = [word for word in words if not word.isascii()][:500]
        sample = b" ".join(words)
        is_latin = sum(byte > 127 for byte in sample) < 0.5 * len(sample) or max(map(len, words)) <= 2
        if is_latin and not re.search(rb"[\x81\x8d\x8f\x90\x9d]|[A-Za-z][\xb3\xb9][a-z]", sample):
            return "cp1252"  # A few accents are too little for the detector, and this is by far the commonest.
        best = charset_normalizer.from_bytes(sample, cp_isolation=_CODE_PAGES).best()
        return best.encoding if best else "latin-1"
    return "utf-8"
