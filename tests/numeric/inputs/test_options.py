"""One definition of the options, and everything that follows from it."""

import inspect
import math
import pydoc
from fractions import Fraction

import pytest

from flavortn import numeric
from flavortn.numeric.inputs.keywords import Keywords, SettingKeywords
from flavortn.numeric.inputs.numerals import read_number
from flavortn.numeric.inputs.options import Options, Settings, option, usages
from flavortn.numeric.study import store


@pytest.mark.parametrize(("mirror", "model"), [(SettingKeywords, Settings), (Keywords, Options)])
def test_every_option_has_its_line_in_keywords_py(mirror, model):
    assert mirror.__annotations__.keys() == model.model_fields.keys()


@pytest.mark.parametrize("name", ["run", "inspect", "scan", "critical"])
def test_every_option_shows_in_the_signature_the_help_and_the_command(cli, name):
    function, printed = getattr(numeric, name), cli(f"{name} --help").out
    parameters, page = inspect.signature(function).parameters, pydoc.render_doc(function)
    assert parameters["chi"].default == (24 if name == "critical" else 32)
    for keyword, usage in usages().items():
        assert keyword in parameters
        assert usage.help[:20] in page
        assert f"--{(usage.word or keyword).replace('_', '-')} " in printed


def test_a_new_option_enters_the_hash_only_away_from_its_default(monkeypatch):
    class Later(Options):
        sweeps: int = option(3, "N", "A later option.")

    def name(options):
        return store.file_name(store.new_record(options.model_dump(mode="json"), "action", []))

    before = name(Options())
    monkeypatch.setattr(store, "Options", Later)
    assert name(Later()) == before != name(Later(sweeps=4))


@pytest.mark.parametrize(
    ("text", "value"),
    [
        ("pi", math.pi),
        ("-pi/2", -math.pi / 2),
        ("2*pi", 2 * math.pi),
        ("2π/3", 2 * math.pi / 3),
        ("0.5 Pi", math.pi / 2),
        ("pi - 0.125", math.pi - 0.125),
        ("1/(2pi)", 1 / (2 * math.pi)),
        ("1/3", Fraction(1, 3)),
        ("½", 0.5),
        ("1/sqrt(4)", 0.5),
        ("–0.5", -0.5),
        ("1e−2", Fraction(1, 100)),
        ("1.5D2", 150),
        ("2×10⁻³", Fraction(1, 500)),
        ("-2^2", -4),
        ("(1-3)", -2),
        (" +007. ", 7),
        ("1_000", 1000),
    ],
)
def test_numbers_as_physicists_write_them(text, value):
    assert float(read_number(text)) == float(value)


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        *((text, "give a number") for text in ("", "nan", "inf", "1 2", "2j", "0x10", "1½", "5%")),
        *((text, "give a number") for text in ("True", "exit()", "sqrt(-1)", "(" * 150, "1.2(3)")),
        *((text, "give a number") for text in ("--1", "1+-2", "1±2", "1#2")),
        ("1/0", "divides by zero"),
        ("9^9^9", "too large"),
        ("1e999", "too large"),
        ("1/2pi", "two ways"),
        ("0–1", "a range"),
        ("-1-pi", "a range"),
        ("0,5", "decimal point"),
    ],
)
def test_what_is_no_number_is_refused_with_the_cause(text, cause):
    with pytest.raises(ValueError, match=cause):
        read_number(text)
