"""`eegarena baselines pretrain`: PRISM learns from recordings that have no labels."""

import shlex
from importlib.util import find_spec
from pathlib import Path
from typing import Annotated, Any

import typer

from eegarena_cli import extras, output


def _hardware(text: str) -> Any:
    return typer.Option(help=text, rich_help_panel="Hardware (may change on resuming)")


def pretrain(
    folders: Annotated[list[Path], typer.Argument(help="Folders of recordings, searched at any depth.")],
    out: Annotated[Path, typer.Option(metavar="FILE.pt", help="The checkpoint to write.")],
    size: Annotated[str, typer.Option(metavar="full|small", help="small suits two CPU cores.")] = "full",
    steps: Annotated[int, typer.Option(help="Steps of the optimiser.")] = 100_000,
    batch_size: Annotated[int, typer.Option(help="Windows a step, over all processes.")] = 256,
    learning_rate: Annotated[float, typer.Option(help="AdamW's, after the warm-up.")] = 1e-3,
    window_s: Annotated[float, typer.Option(help="Seconds in a window.")] = 10.0,
    channels: Annotated[str, typer.Option(help="all, 10-20, or names such as C3,Cz,C4.")] = "all",
    notch_hz: Annotated[str, typer.Option(help="Mains frequencies to remove, or none.")] = "50,100",
    share_overlap: Annotated[
        bool,
        typer.Option("--share-overlap", help="Let visible patches keep what they share with masked ones."),
    ] = False,
    seed: Annotated[int, typer.Option(help="Fixes the first weights, the windows and the masks.")] = 0,
    cache: Annotated[
        Path | None, typer.Option(help="Keep the preprocessed signal here, for other runs.")
    ] = None,
    resume: Annotated[bool, typer.Option("--resume", help="Carry on, if a run was interrupted.")] = False,
    micro_batch: Annotated[int, _hardware("The most windows in the network at once.")] = 32,
    precision: Annotated[str, _hardware("fp32, bf16 or fp16. auto is mixed on a GPU only.")] = "auto",
    device: Annotated[str, _hardware("cpu, cuda, cuda:1 ... auto takes a GPU if there is one.")] = "auto",
    workers: Annotated[int, _hardware("Extra processes that read and mask windows.")] = 0,
    save_every: Annotated[int, _hardware("Steps between the states that --resume starts from.")] = 500,
    as_json: output.JsonFlag = False,
) -> None:
    """Pretrain prism on unlabelled recordings of any montages and rates. It runs under torchrun too."""
    from eegarena_baselines.prism.settings import Pretraining

    settings = Pretraining(
        size=size.lower(),
        steps=steps,
        batch_size=batch_size,
        learning_rate=learning_rate,
        window_s=window_s,
        channels=channels,
        notch_hz=notch_hz,
        share_overlap=share_overlap,
        seed=seed,
        micro_batch=micro_batch,
        precision=precision.lower(),
        device=device.lower(),
        workers=workers,
        save_every=save_every,
        resume=resume,
    )
    extras.require("data", *([] if find_spec("torch") else ["neural"]))
    from eegarena_baselines.prism import pretraining

    reporter = pretraining.Reporter(output.say, output.progress)
    report = pretraining.pretrain(folders, out, settings, cache=cache, reporter=reporter)
    if report is None:
        return
    if as_json:
        output.print_json(report)
        return
    first, last = (report["losses"][place]["loss"] for place in (0, -1))
    files = f"Recordings used: {report['recordings']:,}; left out: {len(report['left_out']):,}."
    options = f"--option size={settings.size} --option {shlex.quote(f'checkpoint={out}')}"
    print(output.inert(f"Wrote {out}. The loss went from {first:.3f} to {last:.3f}. {files}"))
    print(output.inert(f"Next: eegarena baselines pack prism {options} --out prism.zip"))
