"""The shipped manual is that of today's commands."""

import re

import pytest
from commands import run

from scripts import man_page


def test_it_is_up_to_date():
    assert man_page.PAGE.read_text() == man_page.page(), "run `make man`"


@pytest.mark.parametrize("command", ["pack", "mount", "nlc unpack"])
def test_it_has_every_option_that_help_shows(command):
    section = man_page.page().split(f'.SS "jsr {command} ')[1].split("\n.S")[0].replace("\\-", "-")
    options = set(re.findall(r"--[a-z-]+", run(*command.split(), "--help").stdout))
    assert options - set(re.findall(r"--[a-z-]+", section)) == {"--help"}
