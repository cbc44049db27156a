"""Files to bytes, and bytes to text in whatever encoding an editor saved them."""

import codecs
import os
import re
from pathlib import Path

from bayesact.errors import InputError
from bayesact.tables.files.limits import MOST_BYTES, MOST_MODEL_BYTES, check_size

# UTF-32 comes first because its little-endian mark begins with that of UTF-16.
_BYTE_ORDER_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32", "UTF-32"),
    (codecs.BOM_UTF32_BE, "utf-32", "UTF-32"),
    (codecs.BOM_UTF16_LE, "utf-16", "UTF-16"),
    (codecs.BOM_UTF16_BE, "utf-16", "UTF-16"),
    (codecs.BOM_UTF8, "utf-8", "UTF-8 with a byte-order mark"),
)
_CODE_PAGES = [f"cp{page}" for page in (*range(1250, 1259), 874, 932, 949, 950)] + ["gb18030"]
# What other code pages look like as Western European: runs of accented letters, or signs inside words.
_NOT_WESTERN = re.compile(r"[\xc0-\xff]{4}|[\xa1-\xff]{6}|[A-Za-z][£¥¯³¹¼¾¿Ÿ][A-Za-z]|\ufffd")
_CONTROL = re.compile(r"[\x00-\x08\x0e-\x19\x1c-\x1f]")
_UNREADABLE = "\ufffd"
_SAMPLE = 65_536


def read_text(path: str | os.PathLike[str]) -> str:
    """The text of a file saved by any usual editor, with "\\n" for every line end."""
    return decode(read_bytes(Path(path), MOST_MODEL_BYTES), Path(path).name)[0]


def read_bytes(path: Path, most: int | None = None) -> bytes:
    try:
        if "\0" in str(path):
            raise UnicodeError
        if path.is_dir():
            raise InputError(f"{path} is a directory, not a file. Name a file inside it.")
        check_size(path.stat().st_size, path.name, most or MOST_BYTES)
        if path.is_char_device():
            raise InputError(f"{path} is a device, not a file. Name a file.")
        return path.read_bytes()
    except FileNotFoundError:
        raise InputError(f"The file {path} does not exist. Check its name and its folder.") from None
    except UnicodeError:
        raise InputError(f"{str(path)!r} cannot be the name of a file. Check it.") from None
    except OSError as error:
        raise InputError(
            f"Cannot read {path}: {error.strerror}. Check its permissions, and close any program that has it open."
        ) from None


def as_utf8(content: bytes, name: str) -> tuple[bytes, str]:
    """As `decode`, but a large file that needs no change is not copied."""
    if content.isascii() and not any(byte in content for byte in (b"\0", b"\x1a")):
        encoding = decode(content[:_SAMPLE], name)[1]
        return content.replace(b"\r\n", b"\n").replace(b"\r", b"\n") if b"\r" in content else content, encoding
    text, encoding = decode(content, name)
    return text.encode(errors="replace"), encoding


def decode(content: bytes, name: str) -> tuple[str, str]:
    """The text, and the name of its encoding."""
    text, encoding = _decode(content)
    text = text.rstrip("\0")
    sample = text[:_SAMPLE]
    if len(_CONTROL.findall(sample)) > max(1, len(sample) / 100):
        raise InputError(
            f"{name} holds binary data, not text. If it is compressed, unpack it; otherwise save it again "
            "as UTF-8 text (a table may also be xlsx, xls, ods or Parquet)."
        )
    if "\r" in text:
        text = text.replace("\r\n", "\n").replace("\r", "\n")
    # Joined files carry byte-order marks in the middle; old exports pad with NUL and end with Ctrl-Z.
    return text.replace("\ufeff", "").replace("\0", " ").removesuffix("\x1a"), encoding


def _decode(content: bytes) -> tuple[str, str]:
    for mark, codec, encoding in _BYTE_ORDER_MARKS:
        if content.startswith(mark):
            return content.decode(codec, errors="replace"), encoding
    # Digits, separators and line ends have a zero byte in UTF-16, and its side gives the byte order.
    sample = content[:_SAMPLE]
    even, odd = sample[::2].count(0), sample[1::2].count(0)
    if max(even, odd) > max(len(sample) / 10, 10 * min(even, odd)):
        return content.decode("utf-16-be" if even > odd else "utf-16-le", errors="replace"), "UTF-16"
    try:
        return content.decode("utf-8"), "UTF-8"
    except UnicodeDecodeError:
        # Code pages hardly ever form valid UTF-8 by chance, so a few bad bytes among good ones are damage.
        text = content.decode("utf-8", errors="replace")
        damaged = text.count(_UNREADABLE)
        if len(text) - len(text.encode("ascii", errors="ignore")) >= 2 * damaged:
            return text, "UTF-8 with damaged characters"
        codec = _guess_code_page(content)
        return content.decode(codec, errors="replace"), f"{codec} (guessed)"


def _guess_code_page(content: bytes) -> str:
    # Statistical detection is unreliable on a few accents, so it decides only where Western is implausible.
    words = re.findall(rb"[^\r\n,;\t]+", content[: 16 * _SAMPLE])
    sample = b" ".join(word for word in words if not word.isascii())
    if not _NOT_WESTERN.search(sample.decode("cp1252", errors="replace")):
        return "cp1252"
    from charset_normalizer import from_bytes

    best = from_bytes(sample, cp_isolation=_CODE_PAGES).best()
    return best.encoding if best else "cp1252"
