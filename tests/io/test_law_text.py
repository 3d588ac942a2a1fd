import math

import pytest

from hums.errors import HumsError
from hums.io.law_text import parse_law
from hums.io.model_file.document import load_model
from hums.laws import Exponential, Gamma, Lognormal, Weibull


@pytest.mark.parametrize(
    ("text", "law"),
    [
        ("weibull:scale=9,shape=2", Weibull(2, 9)),
        ("exponential:rate=0.25", Exponential(4)),
        ("exponential:mean=4", Exponential(4)),
        ("gamma:shape=3,rate=0.5", Gamma(3, 2)),
        ("lognormal:mu=-1,sigma=0.5", Lognormal(0.5, math.exp(-1))),
        ("lognormal:median=7,shape=0.5", Lognormal(0.5, 7)),
    ],
)
def test_a_model_file_and_the_command_line_read_the_same_law(text, law, tmp_path, cli):
    name, keys = text.split(":")
    head = f'format = 2\nhorizon = 99\n[[transition]]\nfrom = "stable"\nto = "broken"\nlaw = "{name}"\n'
    (tmp_path / "model.toml").write_text(head + keys.replace(",", "\n"))
    assert load_model(tmp_path / "model.toml").transitions[0].law == parse_law(text)[0] == law
    cli("inspection", "rates", "--interval", 1, "--healthy", text, "--worn", text, "--degraded", text)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("exponential:rate=1,mean=1", "one key too many"),
        ("exponential:rate=0", "positive"),
        ("weibull:shape=2", "scale is missing"),
        ("weibull:shape=2,shape=3,scale=1", "twice"),
        ("weibull:shape=nan,scale=1", "positive"),
        ("weibull", "shape=NUMBER"),
    ],
)
def test_refusals(text, message):
    with pytest.raises(HumsError, match=message):
        parse_law(text)
