"""``ssl-sleep``: chooses the command."""

import runpy
import sys

from ssl_sleep.cli.commands import COMMANDS
from ssl_sleep.cli.flags import parse
from ssl_sleep.cli.messages import fail, plain_messages
from ssl_sleep.core.version import __version__
from ssl_sleep.experiments.scripts import find_script, scripts

HELP = ("-h", "--help")


def main() -> None:
    name, *arguments = sys.argv[1:] or ["--help"]
    if name in HELP or (name == "run" and (not arguments or arguments[0] in HELP)):
        print(_overview())
    elif name == "--version":
        print(f"ssl-sleep {__version__}")
    elif name == "run":
        with plain_messages():
            script = find_script(arguments[0])
        sys.argv = [str(script), *arguments[1:]]
        runpy.run_path(str(script), run_name="__main__")
    elif name in COMMANDS:
        with plain_messages():
            parse(COMMANDS[name], arguments, prog=f"ssl-sleep {name}")()
    else:
        fail(f"Unknown command {name!r}. Known: run, {', '.join(COMMANDS)}.", 2)


def _overview() -> str:
    summaries = {"run": "Run a recipe or an evaluation: ssl-sleep run NAME ..."}
    summaries |= {name: (command.__doc__ or "").partition("\n")[0] for name, command in COMMANDS.items()}
    return "\n".join(
        [
            "usage: ssl-sleep COMMAND ...\n",
            "Pretrain sleep EEG encoders without labels, and measure how many labels they then need.\n",
            *(f"  {name:<10}{summary}" for name, summary in summaries.items()),
            f"\nRecipes: {', '.join(scripts('recipes'))}",
            f"Evaluations: {', '.join(scripts('evals'))}",
            "\nAdd --help to a command for its flags.",
        ]
    )
