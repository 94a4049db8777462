"""`speechflag rollback`"""

import argparse

from speechflag.cli import device_options
from speechflag.deploy.update import roll_back


def configure(parser: argparse.ArgumentParser) -> None:
    device_options.add_device_options(parser, needs_file=False)


def main(args: argparse.Namespace) -> int:
    members = device_options.chosen_members(args)
    results = device_options.run_job(
        args, members, lambda remote, *_: roll_back(remote), device_options.outcome_line
    )
    return device_options.exit_status(results)
