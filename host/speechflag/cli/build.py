"""speechflag build [MODEL] --chip CHIP --out FOLDER"""

import argparse
from pathlib import Path

from speechflag.common.files import check_writable, write_atomically
from speechflag.deploy.compile import CHIPS, check_fits, compile_firmware
from speechflag.running.model import load_model
from speechflag_export.image import build_image


def configure(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "model", type=Path, nargs="?", help="a .tflite file made by train, to write as model.img"
    )
    parser.add_argument("--chip", choices=CHIPS, required=True, help="the chip to compile for")
    parser.add_argument(
        "--out", type=Path, required=True, metavar="FOLDER", help="where to write the files"
    )


def main(args: argparse.Namespace) -> int:
    files = compile_firmware(CHIPS[args.chip].arch)
    if args.model:
        model = load_model(args.model)
        check_fits(model, args.chip)
        files["model.img"] = build_image(model.data)
    for name in files:
        check_writable(args.out / name)
    for name, content in files.items():
        write_atomically(args.out / name, content)
    size = sum(map(len, files.values()))
    print(f"wrote {len(files)} files for the {args.chip} to {args.out}, {size:,} bytes in all")
    return 0
