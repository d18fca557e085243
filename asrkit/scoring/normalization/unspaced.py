"""Scripts that put no spaces between words: Chinese, Japanese, Thai, Lao, Khmer, Myanmar and Tibetan."""

import functools
import re

_CHARACTERS = (
    "[\u0e01-\u0eff\u0f00-\u109f\u1780-\u17ff\u3001-\u312f\u31f0-\u31ff\u3400-\u4dbf\u4e00-\u9fff"
    "\uf900-\ufaff\uff61-\uff9f\U00020000-\U000323af]"
)


@functools.cache
def _character() -> re.Pattern[str]:
    return re.compile(f" ?({_CHARACTERS}) ?")  # large classes are slow to compile, and most text needs none


def has_unspaced(text: str) -> bool:
    return not text.isascii() and bool(_character().search(text))


def split_unspaced(text: str) -> str:
    """Each character of these scripts as a word of its own.

    >>> split_unspaced("我用 iPhone打电话")
    '我 用 iPhone 打 电 话'
    """
    if not has_unspaced(text):
        return text
    return " ".join(_character().sub(r" \1 ", text).replace("\u200b", " ").split())


def join_unspaced(text: str) -> str:
    """The text without the single spaces beside the characters of these scripts."""
    return text if text.isascii() else _character().sub(r"\1", text)
