"""What the timeline and the index share. Both need no network, and run no script."""

from collections.abc import Mapping
from functools import cache
from pathlib import Path
from typing import TYPE_CHECKING, Any

import jinja2

from ecgtf.files import write_text
from ecgtf.inference.hints import normal_hint
from ecgtf.inference.notice import NOT_A_DEVICE, SYNTHETIC_MODEL
from ecgtf.reports import episodes

if TYPE_CHECKING:
    from ecgtf.models.spec import ModelSpec


def write_page(
    path: Path, template: str, spec: "ModelSpec", model_name: str, counts: Mapping[str, int], **content: Any
) -> None:
    """Fill a template that extends recording_page.html. `counts` says how often each label was given."""
    about = {
        "model_name": model_name,
        "not_a_device": NOT_A_DEVICE,
        "synthetic": SYNTHETIC_MODEL if spec.synthetic else None,
        "normal_note": "".join(normal_hint(spec.classes, [label for label, count in counts.items() if count])),
        "titled": lambda label: episodes.titled(label, spec.titles),
    }
    write_text(path, _templates().get_template(template).render(spec=spec, counts=counts, **about, **content))


@cache
def _templates() -> jinja2.Environment:
    pages = jinja2.Environment(loader=jinja2.PackageLoader("ecgtf.reports"), autoescape=True, trim_blocks=True)
    pages.filters.update(clock=episodes.clock, share=episodes.share, counted=episodes.counted, thousands="{:,}".format)
    pages.tests["known"] = lambda number: number == number
    return pages
