"""The pages' catalogues, against the texts that their scripts ask for."""

import json
import re
from pathlib import Path

import pytest

from edgectl.chargers.outlet import Hindrance
from edgectl.station.explain import WORDS
from edgectl.web import assets

STATIC = Path(assets.__file__).parent / "static"
SCRIPTS = [each for each in STATIC.rglob("*.js") if each.parent.name != "vendor"]
CALL = re.compile(r"(?<![\w.$])(?<!function )(?:\.\.\.)?t\(\s*(\"(?:[^\"\\]|\\.)*\"(?=\s*[,)]))?")

each_language = pytest.mark.parametrize("language", ["de", "nl"])


def used():
    calls = (call for script in SCRIPTS for call in CALL.findall(script.read_text()))
    return {json.loads(call) for call in calls if call}


def entries(language):
    files = sorted((STATIC / "texts" / language).glob("*.json"))
    return [pair for file in files for pair in json.loads(file.read_text(), object_pairs_hook=list)]


def placeholders(text):
    return [set(re.findall(r"\{(\w+)\}", form)) for form in text.split(" | ")]


def test_each_text_is_a_plain_string_so_that_it_can_be_found():
    assert [script.name for script in SCRIPTS if "" in CALL.findall(script.read_text())] == []


@each_language
def test_each_text_is_translated(language):
    assert sorted(used() - {english for english, text in entries(language) if text}) == []


@each_language
def test_no_translation_is_unused(language):
    assert sorted(dict(entries(language)).keys() - used()) == []


@each_language
def test_a_translation_has_the_placeholders_and_plural_forms_of_its_text(language):
    pairs = entries(language)
    assert [text for english, text in pairs if placeholders(text) != placeholders(english)] == []


@each_language
def test_catalogues_that_share_a_text_agree_on_it(language):
    served = dict(pairs := entries(language))
    assert [english for english, text in pairs if served[english] != text] == []


def test_the_pages_word_each_reason_and_only_refusals_that_exist():
    def keys(script, table):
        body = (STATIC / script).read_text().split(f"const {table} = {{")[1].split("\n};")[0]
        return set(re.findall(r"^  (\w+):", body, re.MULTILINE))

    sources = "".join(each.read_text() for each in STATIC.parent.rglob("*.py"))
    assert keys("driver.js", "REFUSALS") <= set(re.findall(r'\bcode="(\w+)"', sources))
    assert keys("reasons.js", "REASONS") == set(WORDS) > {each.name.lower() for each in Hindrance}
