"""The `augment` group: which steps vary the training windows, and how far."""

import inspect
from dataclasses import dataclass, field
from typing import Any

from ecgtf.augmentation.step import check_share
from ecgtf.filters.noise import NOISE_KINDS
from ecgtf.registry import AUGMENTATIONS, Part, check_options

_SHARES = (
    *("stretch", "other_lead", "invert", "bandwidth", "noise", "new_rhythm"),
    *("lead_dropout", "time_mask", "frequency_mask", "no_ecg", "artefacts"),
)


@dataclass
class Augmentation:
    """How training windows are varied. The defaults change nothing.

    The first three fields say where and how fast a window is read. The others are short for the built-in steps, and
    `options` names any further one.

    Attributes:
        shift_s: How far a window may move within its labelled stretch, in seconds.
        stretch: 0.2 plays a window up to 1.2 times faster or slower.
        other_lead: The chance that a single-lead model is given another lead of the recording.
        invert: The chance of reversing the polarity.
        gain: The largest factor of gain, up or down.
        bandwidth: The chance of a handheld device's narrower band.
        noise: The chance of added noise.
        noise_kinds: "white", "mains", and nstdb's recorded "bw", "ma" and "em".
        snr_db: The lowest and highest signal-to-noise ratio.
        new_rhythm: The chance that a normal or AF window's typical beat is replayed in a made-up rhythm, or that
            a beat comes from a made-up recording of a training patient's beats in a new order.
        lead_dropout: The chance that each lead is zeroed. One lead always stays.
        time_mask: The largest share of an image's columns that is blanked.
        frequency_mask: The largest share of an image's rows that is blanked.
        no_ecg: The chance that an unreadable window gives way to a made-up one: a signal that is no ECG, or an ECG
            that is buried in one or played at a rate that no human heart has.
        artefacts: The chance that a readable window gets a little of such a signal, or another human heart rate.
        options: Further registered steps, which run in this order after those above: each one's options by name, its
            first option alone, or True for its defaults. None and False leave a step out.

    Example:
        >>> [step.name for step in Augmentation(noise=0.3, options={"mixup": 0.4}).steps()]
        ['noise', 'mixup']
    """

    shift_s: float = 0.0
    stretch: float = 0.0
    other_lead: float = 0.0
    invert: float = 0.0
    gain: float = 1.0
    bandwidth: float = 0.0
    noise: float = 0.0
    noise_kinds: list[str] = field(default_factory=lambda: ["white"])
    snr_db: list[float] = field(default_factory=lambda: [6.0, 30.0])
    new_rhythm: float = 0.0
    lead_dropout: float = 0.0
    time_mask: float = 0.0
    frequency_mask: float = 0.0
    no_ecg: float = 0.0
    artefacts: float = 0.0
    options: dict[str, Any] = field(default_factory=dict)

    def __post_init__(self) -> None:
        for key in _SHARES:
            check_share(key, getattr(self, key))
        self.options = {name: given for name, given in self.options.items() if given not in (None, False)}
        if self.shift_s < 0 or self.gain < 1 or len(self.snr_db) != 2:
            raise ValueError("augment needs shift_s of 0 or more, gain of 1 or more, and snr_db as [lowest, highest].")
        if self.noise and not (self.noise_kinds and set(self.noise_kinds) <= set(NOISE_KINDS)):
            raise ValueError(f"augment.noise_kinds must be among {', '.join(NOISE_KINDS)}, not {self.noise_kinds}.")

    def steps(self, unit: str = "window") -> list[Part]:
        """The registered steps that these settings mean for windows, beats or recordings, in their order."""
        rhythm = "reorder_beats" if unit == "beat" else "replay_rhythm"
        quality = {"no_ecg": self.no_ecg, "artefacts": self.artefacts, "noise_kinds": self.noise_kinds}
        built_in = [
            (self.new_rhythm, Part(rhythm, {"chance": self.new_rhythm})),
            (self.no_ecg or self.artefacts, Part("quality", quality)),
            (self.bandwidth, Part("bandwidth", {"chance": self.bandwidth})),
            (self.noise, Part("noise", {"chance": self.noise, "kinds": self.noise_kinds, "snr_db": self.snr_db})),
            (self.invert or self.gain > 1, Part("gain", {"largest": self.gain, "invert": self.invert})),
            (self.lead_dropout, Part("lead_dropout", {"chance": self.lead_dropout})),
            (
                self.time_mask or self.frequency_mask,
                Part("image_masks", {"time": self.time_mask, "frequency": self.frequency_mask}),
            ),
        ]
        return [part for is_on, part in built_in if is_on] + [_part(*entry) for entry in self.options.items()]


def _part(name: str, given: Any) -> Part:
    member = AUGMENTATIONS.find(name)
    own = {key: value for key, value in list(inspect.signature(member).parameters.items())[1:] if key != "data"}
    if not isinstance(given, dict):
        given = {} if given is True else {next(iter(own), "value"): given}
    check_options(f"augment.{name}", member, given, 1)
    named = (key for key, value in own.items() if value.kind not in (value.VAR_KEYWORD, value.VAR_POSITIONAL))
    if absent := [key for key in named if own[key].default is inspect.Parameter.empty and key not in given]:
        raise ValueError(f"augment.{name} needs its option {absent[0]}. Add +augment.{name}.{absent[0]}=VALUE.")
    return Part(name, given)
