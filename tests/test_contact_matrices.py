"""Contact matrices as survey packages write them: which side is the participant, and ages as intervals."""

import pytest
from support import write

from tbsweep import InputError
from tbsweep.inputs.document import Document
from tbsweep.inputs.model_file import read_model

MATRIX = [6, 5, 1.5, 8]  # by participant, then by contact
CONTACT_FIRST = "0-14,0-14,6\n15+,0-14,5\n0-14,15+,1.5\n15+,15+,8\n"


def read(folder, text, key="c[age, age]", levels=("0-14", "15+")):
    write(folder / "c.csv", text)
    content = {
        "strata": {"age": list(levels)},
        "equations": {"I[age]": "sum(c[age, a]*I[a] for a in age) - I[age]"},
        "infected": ["I"],
        "parameters": {key: {"file": "c.csv"}},
    }
    model = read_model(Document.read(write(folder / "model.yaml", content)))
    return [value for name, value in model.values.items() if name != "c"], " ".join(model.warnings)


@pytest.mark.parametrize(
    "text",
    [
        f"contact_age,participant_age,mean\n{CONTACT_FIRST}",
        f"contact.age.group,age.group,contacts\n{CONTACT_FIRST}",
        f"cnt_age,part_age,m\n{CONTACT_FIRST}",
        f"age,RespondentAge,m\n{CONTACT_FIRST}",
        "contact_age,0-14,15+\n0-14,6,1.5\n15+,5,8\n",
        "contact/participant,0-14,15+\n0-14,6,1.5\n15+,5,8\n",
    ],
)
def test_the_participant_is_the_first_index(tmp_path, text):
    values, warnings = read(tmp_path, text)
    assert values == MATRIX
    assert "The participant is taken as the first index of c" in warnings


def test_the_key_can_choose_the_order(tmp_path):
    text = f"contact_age,participant_age,mean\n{CONTACT_FIRST}"
    assert "c[participant_age in age, contact_age in age]" in read(tmp_path, text)[1]
    assert read(tmp_path, text, "c[participant_age in age, contact_age in age]") == (MATRIX, "")
    assert read(tmp_path, text, "c[contact_age in age, participant_age in age]") == ([6, 1.5, 5, 8], "")


@pytest.mark.parametrize(
    "text",
    [
        '"","[0,15)","15+"\n"[0,15)",6,5\n"15+",1.5,8\n',
        '"[15,Inf)" "[0,15)"\n"[15,Inf)" 8 1.5\n"[0,15)" 5 6\n',
        "contacts,[0,14],(14,100]\n[0,14],6,5\n(14,100],1.5,8\n",
        "age.group,contact.age.group,m\n[0,15),[0,15),6\n[0,15),15+,5\n15+,[0,15),1.5\n15+,15+,8\n",
    ],
)
def test_intervals(tmp_path, text):
    assert read(tmp_path, text) == (MATRIX, "")


def test_an_interval_matches_only_its_own_ages(tmp_path):
    text = '"","[0,15)","15+"\n"[0,15)",6,5\n"15+",1.5,8\n'
    assert read(tmp_path, text, levels=("0-15", "15+"))[0] == read(tmp_path, text, levels=("<15", "15+"))[0] == MATRIX
    with pytest.raises(InputError, match="is no level of age"):
        read(tmp_path, text, levels=("0-4", "15+"))
