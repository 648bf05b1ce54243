"""Fitting users' text into a picture."""

import re
import unicodedata

# XML cannot hold these, escaped or not.
_UNWRITABLE = re.compile("[\x00-\x08\x0b\x0c\x0e-\x1f\ud800-\udfff\ufffe\uffff]")


def width(text: str) -> int:
    """The widest line, in letters. An East Asian character takes two."""
    return max(
        sum(2 if unicodedata.east_asian_width(letter) in "WF" else 1 for letter in line)
        for line in text.split("\n")
    )


def writable(text: str) -> str:
    return _UNWRITABLE.sub("\ufffd", text)


def wrapped(text: str, letters: int, most_lines: int = 2) -> str:
    """Broken at spaces where it can be. What is too long loses its middle: the end holds a level or unit."""
    lines = [""]
    for word in writable(text).split():
        if lines[-1] and width(f"{lines[-1]} {word}") > letters:
            lines.append("")
        for letter in f" {word}" if lines[-1] else word:
            if width(lines[-1] + letter) > letters:
                lines.append("")
            lines[-1] += letter
    if len(lines) > most_lines:
        end = " ".join(writable(text).split())[-letters:]
        while width(end) >= letters:
            end = end[1:]
        lines[most_lines - 1 :] = [f"…{end}"]
    return "\n".join(lines)
