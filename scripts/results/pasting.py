"""Run the code of a page of the manual in the current folder, as a reader who pastes it would."""

import re
import shlex
from pathlib import Path

from ecgtf.cli import main


def blocks(page: Path, *languages: str) -> list[tuple[str, str]]:
    """The language and the text of each of the page's code blocks in these languages, in order."""
    found = re.findall(r"^```(\w*)\n(.*?)^```", page.read_text("utf-8"), re.DOTALL | re.MULTILINE)
    return [(language, text) for language, text in found if language in languages]


def paste(language: str, text: str) -> None:
    """Run a block of Python alone, or a block of ecgtf's commands in this process."""
    if language == "python":
        exec(text, {"__name__": "__main__"})
        return
    for line in text.replace("\\\n", " ").splitlines():
        program, *arguments = shlex.split(line, comments=True)
        if program != "ecgtf" or main(arguments):
            raise RuntimeError(f"This command failed: {line}")


def follow(page: Path) -> None:
    """Run all of the page's Python and commands."""
    for language, text in blocks(page, "python", "sh"):
        paste(language, text)
