"""The names in `qoslab.__all__`, their signatures, and the attributes of what they give."""

import inspect
from enum import Enum

import qoslab
from tests.promises.survey.shapes import fields

# These take or give classes that are not public, so no program can have used them.
_INTERNAL = {"SystemSimulator.perform", "SystemSimulator.pass_over", "SystemSimulator.stage"}


def survey(folder):
    for name in qoslab.__all__:
        yield name
        value = getattr(qoslab, name)
        if inspect.isclass(value):
            yield from _class(name, value)
        elif callable(value):
            yield from _signature(name, value)
    yield from _objects(folder)


def _class(name, kind):
    for base in kind.__mro__[1:-1]:
        if base.__module__ == "builtins" or base.__name__ in qoslab.__all__:
            yield f"{name} is a {base.__name__}"
    if issubclass(kind, Enum):
        yield from (f"{name}.{member.name} = {member.value!r}" for member in kind)
    elif issubclass(kind, Exception) and inspect.isfunction(kind.__init__):
        yield from _signature(name, kind)


def _signature(name, function):
    parameters = [each for each in inspect.signature(function).parameters.values() if each.name != "self"]
    required = []
    for position, each in enumerate(parameters, 1):
        if each.kind in (each.VAR_POSITIONAL, each.VAR_KEYWORD):
            yield f"{name}() takes any {each.kind.description}"
            continue
        if each.kind is not each.KEYWORD_ONLY:
            yield f"{name}() takes {each.name} in position {position}"
        if each.kind is not each.POSITIONAL_ONLY:
            yield f"{name}() takes {each.name} by name"
        if each.default is each.empty:
            required.append(each.name)
        else:
            yield f"{name}() has {each.name}={each.default!r}"
    yield f"{name}() requires only {required}"


def _attributes(name, instance):
    for attribute in dir(instance):
        if not attribute.startswith("_") and f"{name}.{attribute}" not in _INTERNAL:
            yield f"{name}.{attribute}"
            if name in ("SystemSimulator", "ScenarioResult") and callable(getattr(instance, attribute)):
                yield from _signature(f"{name}.{attribute}", getattr(instance, attribute))


def _objects(folder):
    given = {}

    @qoslab.scenario(title="A title", purposes={1: "A purpose"})
    async def script(ss):
        await ss.preamble("3N-A")
        await ss.send("MODIFICATION COMMAND", ambr="1 Mbps")
        given["expect() of a COMPLETE"] = await ss.expect("MODIFICATION COMPLETE", tp=1)
        await ss.send("MODIFICATION COMMAND", qos_flows=[{"modify": 63, "5qi": 9}])
        given["expect() of a REJECT"] = await ss.expect("MODIFICATION COMMAND REJECT")
        given["facts"], given["SystemSimulator"] = await ss.facts(), ss

    result = qoslab.run(script, out=folder)
    assert result.passed, result.reason
    yield from fields("facts()", given.pop("facts").model_dump(mode="json"))
    given |= {
        "Scenario": script,
        "ScenarioResult": result,
        "StepResult": result.steps[-1],
        "Mismatch": qoslab.Mismatch("this", "that"),
        "InputError": qoslab.InputError("text"),
    }
    for name, instance in given.items():
        yield from _attributes(name, instance)
