"""A hook of MkDocs that shows a docstring's `>>>` lines as code. Markdown would read them as quotations and links."""

from xml.etree.ElementTree import Element, SubElement

from markdown import Extension, Markdown
from markdown.blockprocessors import BlockProcessor
from markdown.util import AtomicString, code_escape
from mkdocs.config.defaults import MkDocsConfig
from mkdocs.plugins import event_priority


class Doctest(BlockProcessor):
    def test(self, parent: Element, block: str) -> bool:
        return block.startswith(">>> ")

    def run(self, parent: Element, blocks: list[str]) -> None:
        SubElement(SubElement(parent, "pre"), "code").text = AtomicString(code_escape(blocks.pop(0)))


class Doctests(Extension):
    def extendMarkdown(self, md: Markdown) -> None:
        md.parser.blockprocessors.register(Doctest(md.parser), "doctest", 95)  # before headings, tables and quotations


@event_priority(100)  # before mkdocstrings reads the extensions
def on_config(config: MkDocsConfig) -> None:
    config.markdown_extensions.append(Doctests())
