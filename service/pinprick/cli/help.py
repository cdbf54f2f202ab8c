"""Help that shows what to type, where Typer would show a Python type such as <bool> or <list[str]>."""

from functools import partial
from typing import Any

from typer.core import TyperCommand, TyperGroup


def _shown(parameter: Any, **_: Any) -> str:
    if parameter.param_type_name == "argument" or parameter.is_flag:
        return ""
    return str(parameter.metavar or "NUMBER")


def _plain(parameters: list[Any]) -> list[Any]:
    for parameter in parameters:
        parameter.display_type_rich = partial(_shown, parameter)
    return parameters


class Command(TyperCommand):
    def get_params(self, ctx: Any) -> list[Any]:
        return _plain(super().get_params(ctx))


class Group(TyperGroup):
    def get_params(self, ctx: Any) -> list[Any]:
        return _plain(super().get_params(ctx))
