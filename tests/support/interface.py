"""The public interface as plain data. `python -m support.interface` prints it, for a new release's folder."""

import importlib
import inspect
import json
from dataclasses import fields

import typer

import joulebeam
from joulebeam import Scheme
from joulebeam.common.model.scenario import Scenario
from joulebeam.common.wire import messages
from joulebeam.deploy.cli.app import app
from joulebeam.deploy.results.loaded import Results


def _arguments(function):
    parameters = inspect.signature(function).parameters.values()
    return [
        f"{p.name} {p.kind.name.lower()}" + ("" if p.default is p.empty else f" = {p.default!r}") for p in parameters
    ]


def interface():
    """Name → a list that a later release may only add to."""
    found = {"names": joulebeam.__all__, "names of Scheme": [*Scheme.__annotations__]}
    found["names of what load returns"] = [name for name in vars(Results) if not name.startswith("_")]
    found["names of scenario keys"] = [field.name for field in fields(Scenario)]
    for package in ("common", "agents", "coordinator", "deploy"):
        module = importlib.import_module(f"joulebeam.{package}")
        for name in module.__all__:
            value = getattr(module, name)
            if inspect.isclass(value) and issubclass(value, Exception):
                found[f"python {package}.{name}"] = [base.__name__ for base in value.__bases__]
                continue
            found[f"python {package}.{name}"] = _arguments(value)
            for member, method in vars(value).items():
                if not member.startswith("_") and (inspect.isfunction(method) or isinstance(method, property)):
                    found[f"python {package}.{name}.{member}"] = _arguments(getattr(method, "fget", method))
    for name, command in typer.main.get_command(app).commands.items():
        found[f"command {name}"] = [flag for parameter in command.params for flag in parameter.opts]
    for code, kind in messages.KINDS.items():
        found[f"message {code}"] = [f"{field.name}: {field.type}" for field in fields(kind)]
    return found


if __name__ == "__main__":
    print(
        "{\n" + ",\n".join(f" {json.dumps(name)}: {json.dumps(items)}" for name, items in interface().items()) + "\n}"
    )
