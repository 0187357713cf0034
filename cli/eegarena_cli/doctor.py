"""eegarena doctor: say what is missing and how to mend it."""

import os
from dataclasses import asdict, replace
from pathlib import Path

import typer

from eegarena_cli import extras, output
from eegarena_cli.doctor_findings import Finding
from eegarena_cli.server_folder import DirOption


def doctor(folder: DirOption = None, as_json: output.JsonFlag = False) -> None:
    """Check this machine, and the server if there is one. It changes nothing, and fails only for a fault."""
    findings = [_without_secrets(finding) for finding in _examine(folder)]
    faults = sum(finding.status == "fault" for finding in findings)
    if as_json:
        output.print_json({"healthy": not faults, "checks": [asdict(finding) for finding in findings]})
    else:
        width = max(len(finding.name) for finding in findings)
        for finding in findings:
            status = "FAULT" if finding.status == "fault" else finding.status
            print(output.inert(f"{status:5}  {finding.name:{width}}  {finding.message}"))
            if finding.mend:
                print(output.inert(f"{'':{width + 9}}{finding.mend}"))
        print(f"\n{faults} fault{'s' * (faults > 1)} to mend." if faults else "\nNo faults.")
    raise typer.Exit(1 if faults else 0)


def _examine(folder: Path | None) -> list[Finding]:
    from eegarena_cli import doctor_host

    named = folder is not None or any(os.environ.get(f"EEGARENA_{name}") for name in ("DIR", "DATABASE_URL"))
    findings = [doctor_host.python(), *doctor_host.installed_extras(server_needed=named)]
    if not extras.is_installed("server"):
        return [
            *findings,
            *doctor_host.sandboxes(),
            doctor_host.gpus(),
            doctor_host.disk(folder or Path.cwd()),
        ]
    from eegarena_cli import doctor_server

    return [*findings, *doctor_server.examine(folder, named=named)]


def _without_secrets(finding: Finding) -> Finding:
    from eegarena_cli.log_lines import without_secrets

    message = " ".join(without_secrets(finding.message).split())
    return replace(finding, message=message, mend=finding.mend and without_secrets(finding.mend))
