"""What Python and hums.h both define."""

import re

import hums
from hums.device.results import Result
from hums.device.sources import CORE

HEADER = (CORE / "include" / "hums.h").read_text()


def test_the_result_codes_are_those_of_the_header():
    body = re.search(r"\{([^{]*)\} hums_result;", HEADER)[1]
    codes = {name: int(value) for name, value in re.findall(r"HUMS_(?:ERROR_)?(\w+) = (\d+)", body)}
    assert codes == {result.name: result.value for result in Result}


def test_the_version_is_that_of_the_header(cli):
    macros = dict(re.findall(r"#define HUMS_VERSION_?(\w*) (.+)", HEADER))
    assert macros[""] == f'"{hums.__version__}"'
    assert "{MAJOR}.{MINOR}.{PATCH}".format(**macros) == hums.__version__
    assert hums.__version__ in cli("--version").stdout
