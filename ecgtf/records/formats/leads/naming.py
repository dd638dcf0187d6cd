"""Giving leads their standard names, where a file calls them something else or nothing."""

import re
from collections.abc import Sequence
from dataclasses import replace

from ecgtf.records.formats.channels import Channel, Request
from ecgtf.records.formats.leads.order import CHEST_LEADS, recognise_order
from ecgtf.records.formats.vocabulary import fold, names_other_signal, without_unit
from ecgtf.records.record import STANDARD_LEADS, inverted_lead, standard_lead_name

MAX_FULL_SET = 15  # the twelve, and three right-sided, posterior or orthogonal leads
_ELECTRODE_PAIR = re.compile(r"(?<![a-z])(la|ra|ll) ?[-_/] ?(la|ra|ll)(?![a-z])")
_BIPOLAR_LEADS = {("la", "ra"): "I", ("ll", "ra"): "II", ("ll", "la"): "III"}
_MONITOR_LEAD = re.compile(r"(?:(?:ecg|lead)[ _])?(v[ab+]?|es|as|ai)")


def is_standard(channel: Channel) -> bool:
    """Whether the channel has the name of one of the twelve leads, in any spelling."""
    return standard_lead_name(channel.name) in STANDARD_LEADS


def renamed(channel: Channel, name: str) -> Channel:
    """The channel as the lead `name`. It still answers to what the file calls it."""
    heading = name if names_other_signal(name) else f"ECG {name}"
    return replace(channel, name=name, heading=heading, former=channel.former or (channel.name, channel.heading))


def with_known_names(channels: Sequence[Channel], request: Request) -> list[Channel]:
    """Rename the channels whose own headings, or their neighbours', show which lead they are."""
    named = _name_limb_leads(_name_electrode_pairs(list(channels), request), request)
    if any(map(is_standard, named)):
        named = [_name_monitor_lead(channel) for channel in _name_chest_leads(named)]
    return [_name_inverted_lead(channel) for channel in named]


def _name_electrode_pairs(channels: list[Channel], request: Request) -> list[Channel]:
    """`LL-RA` is lead II."""
    for at, channel in enumerate(channels):
        match = _ELECTRODE_PAIR.search(fold(channel.heading))
        if not match or names_other_signal(channel.heading):
            continue
        name = _BIPOLAR_LEADS.get((match[1], match[2])) or _BIPOLAR_LEADS.get((match[2], match[1]))
        if name and name not in (standard_lead_name(other.name) for other in channels):
            channels[at] = renamed(channel, name)
            if (match[1], match[2]) not in _BIPOLAR_LEADS:  # often only a list of the electrodes, not a difference
                request.warn(f"{match[0].upper()} is taken as lead {name}. Check that it is not upside down.")
    return channels


def _name_limb_leads(channels: list[Channel], request: Request) -> list[Channel]:
    """Three channels of unknown names before aVR, aVL and aVF are I, II and III: `1, 2, 3` or `L1, L2, L3`."""
    names = [standard_lead_name(channel.name) for channel in channels]
    at = names.index("aVR") if "aVR" in names else 0
    before = channels[at - 3 : at] if at >= 3 and names[at + 1 : at + 3] == ["aVL", "aVF"] else []
    if before and not {"I", "II", "III"} & set(names) and not any(names_other_signal(x.heading) for x in before):
        request.warn("the three channels before aVR are taken as leads I, II and III.")
        channels[at - 3 : at] = map(renamed, before, ("I", "II", "III"))
    return channels


def _name_chest_leads(channels: list[Channel]) -> list[Channel]:
    """The IEC calls the chest electrodes C1 to C6. So does EEG, so all six and the limb leads must be there."""
    chest = {f"c{lead[1]}": lead for lead in CHEST_LEADS}
    headings = [without_unit(channel.heading) for channel in channels]
    names = {standard_lead_name(channel.name) for channel in channels}
    if not (set(chest) <= set(headings) and {"I", "II"} <= names) or names & set(CHEST_LEADS):
        return channels
    return [renamed(x, chest[text]) if text in chest else x for x, text in zip(channels, headings, strict=True)]


def _name_monitor_lead(channel: Channel) -> Channel:
    """Beside other leads, `V` is a bedside monitor's chest lead and not the volt. ES, AS and AI are EASI's leads."""
    match = _MONITOR_LEAD.fullmatch(without_unit(channel.heading))
    if not match or (match[1] == "ai" and channel.is_idle):
        return channel
    return renamed(channel, match[1].capitalize() if match[1].startswith("v") else match[1].upper())


def _name_inverted_lead(channel: Channel) -> Channel:
    lead = None if channel.former else inverted_lead(channel.heading)
    return renamed(channel, f"-{lead}") if lead else channel


def turned_upright(leads: Sequence[Channel], request: Request) -> list[Channel]:
    """-aVR, of Cabrera's order, becomes aVR, unless the file has that too or the caller asks for -aVR."""
    upright = list(leads)
    for at, channel in enumerate(leads):
        lead = inverted_lead(channel.name) if channel.name.startswith("-") else None
        is_taken = lead and any(standard_lead_name(other.name) == lead for other in upright)
        if lead and not is_taken and inverted_lead(str(request.lead)) != lead:
            upright[at] = replace(renamed(channel, lead), is_inverted=True)
    return upright


def may_be_full_set(leads: Sequence[Channel]) -> bool:
    """Whether these could be the limb leads or the standard twelve, under names that do not say so."""
    return (len(leads) == 6 or 12 <= len(leads) <= MAX_FULL_SET) and not any(map(is_standard, leads))


def with_recognised_order(leads: Sequence[Channel], request: Request) -> list[Channel]:
    """Name a full set of leads by their order, if their first samples show it."""
    previews = [channel.preview for channel in leads[:12] if channel.preview is not None]
    is_comparable = len(previews) == len(leads[:12]) and len({len(values) for values in previews}) == 1
    if not (order := recognise_order(previews) if is_comparable else None):
        return list(leads)
    request.warn(
        f"its leads have no names; the limb leads fit the order {', '.join(order)}, so they are named so. "
        "If that is wrong, give --lead-names."
    )
    return [*map(renamed, leads, order), *leads[len(order) :]]


def with_given_names(choices: Sequence[Sequence[Channel]], names: Sequence[str]) -> list[Channel]:
    """The first of `choices` that has a channel for each of the caller's `names`, under those names."""
    group = next((group for group in choices if len(group) == len(names)), None)
    if group is None:
        counts = " or ".join(map(str, dict.fromkeys(len(group) for group in choices if group)))
        raise ValueError(
            f"--lead-names has {len(names)} name(s), but it has {counts} channel(s). Give a name for each."
        )
    for channel, name in zip(group, names, strict=True):
        if name != "-" and is_standard(channel) and standard_lead_name(channel.name) != standard_lead_name(name):
            raise ValueError(
                f"it has lead {channel.name} where --lead-names has {name}. Leave it out, or correct the file."
            )
    return [renamed(x, standard_lead_name(name)) for x, name in zip(group, names, strict=True) if name != "-"]
