"""Surveys of what the code in this tree offers. Each takes a scratch folder and yields one line a fact.

A later release must yield every line of an earlier one, so no line lists what may grow.
"""

from tests.promises.survey import commands, daemons, outputs, python_api

SURVEYS = {
    "commands": commands.survey,
    "python-api": python_api.survey,
    "configuration-keys": outputs.configuration_keys,
    "scenario-keys": outputs.scenario_keys,
    "outputs": outputs.survey,
    "daemons": daemons.survey,
}
