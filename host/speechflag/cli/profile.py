"""speechflag profile MODEL"""

import argparse
import dataclasses
import json
import logging
from collections.abc import Sequence
from pathlib import Path

from speechflag.bench.chips.budget import ChipBudget, device_budget
from speechflag.bench.chips.stages import STAGES
from speechflag.bench.chips.xtensa import QEMU
from speechflag.running.model import load_model

_log = logging.getLogger(__name__)


def configure(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("model", type=Path, help="a .tflite file made by train")
    parser.add_argument("--json", action="store_true", help="print one object, keyed by chip")


def main(args: argparse.Namespace) -> int:
    budgets = device_budget(load_model(args.model))
    if args.json:
        print(json.dumps({budget.chip: dataclasses.asdict(budget) for budget in budgets}))
    else:
        print(_table(budgets))
    if any(budget.instructions is None for budget in budgets):
        _log.warning("Xtensa instructions were not counted. For %s, install qemu-user", QEMU)
    for budget in budgets:
        for problem in budget.problems:
            _log.error("%s does not fit the %s: %s", args.model, budget.chip, problem)
    return 0 if all(budget.fits for budget in budgets) else 1


def _table(budgets: Sequence[ChipBudget]) -> str:
    rows: dict[str, Sequence[str | int | None]] = {
        "": [budget.chip for budget in budgets],
        "flash, bytes": [budget.flash_bytes for budget in budgets],
        "  machine code": [budget.native_bytes for budget in budgets],
        "RAM, bytes": [budget.ram_bytes for budget in budgets],
        "  limit": [budget.ram_limit for budget in budgets],
        "instructions a frame": [budget.instructions for budget in budgets],
    }
    for stage in STAGES:
        if any(counts := [budget.stages.get(stage) for budget in budgets]):
            rows[f"  {stage}"] = counts
    rows["cycles a frame"] = [budget.cycles for budget in budgets]
    rows["fits"] = ["yes" if budget.fits else "NO" for budget in budgets]
    return "\n".join(f"{name:20}" + "".join(map(_cell, cells)) for name, cells in rows.items())


def _cell(value: str | int | None) -> str:
    return f"{value:12,}" if isinstance(value, int) else f"{value or '-':>12}"
