import numpy as np
import pytest

from ecgtf.records import STANDARD_LEADS, Record, standard_lead_name


def numbered(*leads):
    return Record(np.arange(len(leads), dtype=float)[:, None], 500, list(leads), "mV", "a01")


@pytest.mark.parametrize("name", ["II", "ii", "Lead II", "LeadII", "ECG II", "MLII", "D2", "DII", "ECG_II (mV)", "Ⅱ"])
def test_spellings_of_lead_two(name):
    assert standard_lead_name(name) == "II"
    assert numbered("V1", name).lead_index() == 1


@pytest.mark.parametrize("name", ["-aVR", "V4R", "V1-V2", "ECG1", "lead2", "Resp II", "", "ECG"])
def test_other_names_are_unchanged(name):
    assert standard_lead_name(name) == name


def test_select_orders_leads_by_name():
    chosen = numbered(*[lead.upper() for lead in reversed(STANDARD_LEADS)]).select(STANDARD_LEADS)
    assert chosen.leads == list(STANDARD_LEADS)
    assert chosen.signal[:, 0].tolist() == list(range(11, -1, -1))


def test_an_exact_name_wins():
    assert numbered("MLII", "ii", "II").select(["II", "MLII", "ii"]).signal[:, 0].tolist() == [2, 0, 1]


def test_missing_leads_are_named():
    with pytest.raises(ValueError, match=r"a01 has no lead aVR, V6. Its leads are MLII, V5"):
        numbered("MLII", "V5").select(["II", "aVR", "V6"])
