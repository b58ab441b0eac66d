"""The commands `analyze`, `check`, `compare`, `design` and `report`."""

from argparse import ArgumentParser, Namespace
from collections.abc import Callable
from pathlib import Path
from typing import Any

from modelgen.cli import values
from modelgen.cli.finding import add_model_options, open_model, package_of
from modelgen.cli.output import emit
from modelgen.runtime.errors import GoalError, InputError, import_extra


def register(command: Callable[..., ArgumentParser]) -> None:
    def analysis(
        name: str, run: Any, summary: str, *, vary: bool = True, json: bool = True
    ) -> ArgumentParser:
        parser = command(name, run, summary)
        add_model_options(parser)
        if vary:
            parser.add_argument(
                "--vary",
                type=values.name_or_range,
                default=(None, None),
                metavar="NAME[=LOW:HIGH]",
                help="the parameter to vary (the delay)",
            )
        if json:
            parser.add_argument("--json", action="store_true", help="print JSON instead of a table")
        return parser

    parser = analysis("analyze", analyze, "equilibria, stability, crossings and normal form")
    parser.add_argument(
        "--max-mode", type=int, metavar="N", help="with diffusion, stop at this mode"
    )

    parser = analysis("check", check, "test the analysis, or a claimed threshold, by simulation")
    parser.add_argument("--claim", type=values.number, metavar="VALUE", help="a threshold to test")

    parser = analysis("compare", compare, "set controllers beside their base model")
    parser.add_argument("others", nargs="*", metavar="OTHER", help="more controlled models")

    parser = analysis("design", design, "find controller gains that meet a goal", vary=False)
    parser.add_argument(
        "--gain",
        type=values.named_range,
        action="extend",
        nargs="+",
        required=True,
        metavar="NAME=LOW:HIGH",
        help="the gains and their bounds",
    )
    parser.add_argument(
        "--goal",
        choices=("stable", "every-delay", "margin", "decay"),
        default="stable",
        type=lambda text: text.replace("_", "-"),
        help="what to achieve (stable)",
    )
    parser.add_argument(
        "--at", type=values.number, metavar="DELAY", help="the delay (the current one)"
    )
    parser.add_argument("--over", type=values.bounds, metavar="LOW:HIGH", help="a range of delays")
    parser.add_argument("--cheapest", action="store_true", help="the gains nearest to no control")
    parser.add_argument("--delay", metavar="NAME", help="the delay, if there are several")

    parser = analysis(
        "report", report, "the full derivation with figures, as HTML and LaTeX", json=False
    )
    parser.add_argument("--to", type=Path, metavar="FOLDER", help="where it goes (reports/NAME)")
    parser.add_argument("--infected", nargs="+", metavar="STATE", help="derive R0 for these states")


def _setting(options: Namespace) -> dict[str, Any]:
    return {"params": dict(options.set), "near": options.near}


def analyze(options: Namespace) -> None:
    found = package_of(options).analyze(
        *options.vary, max_mode=options.max_mode, **_setting(options)
    )
    emit(found, options.json)


def check(options: Namespace) -> int:
    found = package_of(options).check(*options.vary, claim=options.claim, **_setting(options))
    emit(found, options.json)
    return int(not found.agrees or found.claim_holds is False)


def compare(options: Namespace) -> None:
    others = [open_model(name, options.output)[0] for name in options.others]
    parameter, bounds = options.vary
    emit(
        package_of(options).compare(
            *others, parameter=parameter, bounds=bounds, **_setting(options)
        ),
        options.json,
    )


def design(options: Namespace) -> None:
    try:
        found = package_of(options).design(
            dict(options.gain),
            options.goal.replace("-", "_"),
            at=options.at,
            over=options.over,
            cheapest=options.cheapest,
            parameter=options.delay,
            **_setting(options),
        )
    except GoalError as error:
        emit(error.best, options.json)
        raise
    emit(found, options.json)


def report(options: Namespace) -> None:
    import_extra("matplotlib", "plot")
    from modelgen.report.writing import report_on

    package, model = open_model(options.name, options.output)
    if model is None:
        raise InputError(
            f"A report needs the spec of {options.name}, which was not found. Build the model from "
            "its spec file again, or call modelgen.write_report(model)."
        )
    parameter, bounds = options.vary
    choices = parameter, bounds, options.infected, dict(options.set), options.near
    page = report_on(model, package._model, options.to, *choices)
    print(f"Wrote {page} and {page.with_suffix('.tex')}.")
