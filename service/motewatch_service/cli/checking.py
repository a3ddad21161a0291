"""The command that says what a layout can do."""

import sys
from pathlib import Path
from typing import Annotated

import typer

from motewatch.errors import InputError
from motewatch_service.cli.offline import SiteFile


def check(
    site: SiteFile,
    plot: Annotated[
        Path | None, typer.Option(metavar="PNG", help="Draw patch sizes and blind spots.")
    ] = None,
    resolution: Annotated[
        float | None,
        typer.Option(metavar="METRES", help="Suggest a spacing that leaves no larger patch."),
    ] = None,
    dimensions: Annotated[
        int | None,
        typer.Option(
            metavar="1|2|3", help="Suggest it for a line, a plane or a space. Default: as the site."
        ),
    ] = None,
    as_json: Annotated[bool, typer.Option("--json", help="Print one JSON line.")] = False,
) -> None:
    """Check a site: its coverage, blind spots and resolution, and mistakes in its layout."""
    from motewatch.planning import plan_site
    from motewatch.site import load_site
    from motewatch_service.cli.check_json import json_line
    from motewatch_service.cli.check_report import report
    from motewatch_service.cli.inputs import files_of_site
    from motewatch_service.cli.outputs import check_outputs, open_output
    from motewatch_service.cli.terminal import say

    if resolution is not None and not 1e-3 <= resolution <= 1e6:
        raise InputError(f"--resolution must be from 0.001 to 1,000,000 metres, not {resolution:g}")
    if dimensions not in (None, 1, 2, 3):
        raise InputError(f"--dimensions must be 1, 2 or 3, not {dimensions}")
    if dimensions and resolution is None:
        raise InputError("--dimensions needs --resolution: it applies to the suggested spacing")
    loaded = load_site(site)
    check_outputs({"--plot": plot}, files_of_site(site))
    plan = plan_site(loaded, resolution, dimensions)
    if plot:
        from motewatch_service.cli.check_plot import draw_plan

        if figure := draw_plan(plan):
            with open_output(plot, binary=True) as file:
                file.write(figure)
        else:
            say("No plot was written: the site has no sensor positions to draw.")
    text = json_line(plan) if as_json else report(plan)
    # A terminal may lack the letters of a name.
    encoding = sys.stdout.encoding or "utf-8"
    print(text.encode(encoding, "backslashreplace").decode(encoding))
