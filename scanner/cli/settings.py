"""Turn groups of settings into a command's options."""

import dataclasses
import functools
import inspect
import typing
from collections.abc import Callable, Sequence
from pathlib import Path
from typing import Annotated, Any, Literal

import typer

from scanner.options import Options, element_type, flag, read_job_file

Command = Callable[..., None]
Store = Annotated[str, typer.Argument(metavar="STORE", help="A job's store.", show_default=False)]
_JOB_FILE = typer.Argument(metavar="[JOB.toml]", help="A job file; options override it.", show_default=False)


def _parameter(group: type[Options], field: dataclasses.Field[Any]) -> inspect.Parameter:
    kind, repeats = element_type(field.type)
    name, metavar = flag(field.name), field.metadata["metavar"]
    if typing.get_origin(kind) is Literal:
        kind, metavar = str, metavar or "|".join(typing.get_args(kind))
    if field.metadata["word"] or field.metadata["or_text"]:
        kind = str
    if kind is bool and field.default is not False:
        name = f"{name}/--no-{name[2:]}"
    unset = field.default is None or field.default is False or field.default == ()
    declaration = typer.Option(
        name,
        *filter(None, [field.metadata["short"]]),
        help=field.metadata["help"] + ("" if unset else f" Default: {field.default}."),
        metavar=metavar,
        show_default=False,
        rich_help_panel=group.title,
    )
    # None stands for "not given", so that only what the user typed overrides the job file.
    annotation: Any = (list[kind] if repeats else kind) | None  # type: ignore[valid-type]
    return inspect.Parameter(
        field.name, inspect.Parameter.KEYWORD_ONLY, default=None, annotation=Annotated[annotation, declaration]
    )


def with_parameters(command: Command, parameters: Sequence[inspect.Parameter]) -> Command:
    """Make typer see these parameters, whatever the function's own are."""
    command.__signature__ = inspect.Signature(parameters)  # type: ignore[attr-defined]
    command.__annotations__ = {p.name: p.annotation for p in parameters}
    return command


def with_settings(command: Command) -> Command:
    """Give a command a job file argument, and an option for each field of its `Options` parameters.

    The command receives each group built from the job file and the options, which override it.
    Groups listed in `command.tolerates` may appear in the job file and are ignored.
    """
    own = inspect.signature(command).parameters.values()
    groups = {p.name: p.annotation for p in own if inspect.isclass(p.annotation) and issubclass(p.annotation, Options)}
    declared: dict[str, inspect.Parameter] = {}
    for group in groups.values():  # a name that two groups have is one option, as the first declares it
        for field in dataclasses.fields(group):
            declared.setdefault(field.name, _parameter(group, field))
    generated = declared.values()

    @functools.wraps(command)
    def wrapper(job_file: Path | None, **given: Any) -> None:
        known = [*groups.values(), *getattr(command, "tolerates", ())]
        settings = read_job_file(job_file, known) if job_file else {}
        typed = {p.name: given.pop(p.name) for p in generated}
        settings |= {name: value for name, value in typed.items() if value is not None and value != []}
        command(**given, **{name: group.pick(settings) for name, group in groups.items()})

    keyword = inspect.Parameter.KEYWORD_ONLY
    parameters = [
        inspect.Parameter("job_file", keyword, default=None, annotation=Annotated[Path | None, _JOB_FILE]),
        *(p.replace(kind=keyword) for p in own if p.name not in groups),
        *generated,
    ]
    return with_parameters(wrapper, parameters)


def without_job_file(command: Command) -> Command:
    """For a command whose argument is a store. Goes above `with_settings`."""

    @functools.wraps(command)
    def wrapper(**given: Any) -> None:
        command(job_file=None, **given)

    return with_parameters(wrapper, [p for p in inspect.signature(command).parameters.values() if p.name != "job_file"])


def tolerating(*groups: type[Options]) -> Callable[[Command], Command]:
    """Let a command read a job file that also holds settings it has no use for. Goes below `with_settings`."""

    def mark(command: Command) -> Command:
        command.tolerates = groups  # type: ignore[attr-defined]
        return command

    return mark
